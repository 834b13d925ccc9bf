import type { CastClass, Mutator } from './casts.js'
import type { Hooks } from './hooks.js'
import type { ModelClass } from './model-class.js'
import type { StandardSchema } from './standard-schema.js'

/** Settings that a model can make for itself, or a store for all its models. */
export interface ModelOptions {
  /** The fields that reads leave out. */
  readonly hidden?: readonly string[]
  /** If it names any fields, reads return only those and the key. */
  readonly visible?: readonly string[]
  /** Keeps `_meta.createdAt` and `_meta.updatedAt` on each record. */
  readonly withMeta?: boolean
}

/** What a schema reads of a model class. `Model` documents each member, and gives it a default. */
export interface ModelStatics extends ModelClass, Hooks {
  readonly name: string
  readonly prototype: object
  readonly primaryKey: string | readonly string[]
  readonly baseEntity: string | undefined
  readonly typeKey: string
  readonly hidden: readonly string[]
  readonly visible: readonly string[]
  readonly indexes: readonly (string | readonly string[])[]
  readonly unique: readonly (string | readonly string[])[]
  readonly withMeta: boolean | undefined
  readonly config: ModelOptions | undefined
  readonly schema: StandardSchema | undefined
  fields(): object
  casts(): Readonly<Record<string, CastClass>>
  mutators(): Readonly<Record<string, Mutator | NonNullable<Mutator['get']>>>
  types(): Readonly<Record<string, ModelClass>>
}
