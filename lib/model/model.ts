import { immerable } from 'immer'
import { mutableCopy } from '../values/copy.js'
import { IS_RECORD } from '../values/instance.js'
import { indexIdOf, tokenAt } from '../values/key.js'
import type { Key } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { requireActiveStore } from './active-store.js'
import type { QueryOf } from './active-store.js'
import type { CastClass, Mutator } from './casts.js'
import { isConstructingBlank } from './declarations.js'
import { WithHooks } from './hooks.js'
import { finishConstruction, Maker } from './make.js'
import type { ModelClass, ModelFields } from './model-class.js'
import type { ModelOptions } from './model-statics.js'
import { assertRecord, keyOf } from './record.js'
import { recordToJson } from './record-json.js'
import { schemaOf, schemaOfRecord } from './schema.js'
import { inheritSource } from './source.js'
import type { StandardSchema } from './standard-schema.js'
import type { PayloadInput, RecordOf } from './types.js'
import { STORELESS } from './write-context.js'

/** The base of all models. An instance is a deeply frozen record; the class describes its fields and holds no data. */
export class Model extends WithHooks {
  static entity: string
  static primaryKey: string | readonly string[] = 'id'
  /** Single-table inheritance: the entity whose table a subtype shares. */
  static baseEntity: string | undefined
  /** Single-table inheritance: the field whose value picks one of `types()`. */
  static typeKey = 'type'
  /** Fields that reads leave out. */
  static hidden: readonly string[] = []
  /** If it names any, the only fields that reads return besides the key. */
  static visible: readonly string[] = []
  /** Ordered indexes that are always kept, each a field or a list of fields. The store builds others as they pay. */
  static indexes: readonly (string | readonly string[])[] = []
  /** What no two records may share, each a field or a list of fields. A record with null in one is exempt. */
  static unique: readonly (string | readonly string[])[] = []
  /** Keeps `_meta.createdAt` and `_meta.updatedAt` on each record. */
  static withMeta: boolean | undefined
  static config: ModelOptions | undefined
  /** Any Standard Schema. It judges the whole record after each local write. */
  static schema: StandardSchema | undefined

  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- a subclass's own return type must stay exact
  static fields(): {} {
    return {}
  }

  /** The fields of this model's ancestors by entity, for subtypes written as `...super.schemas[super.entity]`. */
  static get schemas(): Record<string, ModelFields> {
    const parent: typeof Model = Object.getPrototypeOf(this)
    return parent.entity ? { ...parent.schemas, [parent.entity]: parent.fields() } : {}
  }

  static casts(): Readonly<Record<string, CastClass>> {
    return {}
  }

  /** By field: `{ get, set }`, or a lone getter. */
  static mutators(): Readonly<Record<string, Mutator | NonNullable<Mutator['get']>>> {
    return {}
  }

  static types(): Readonly<Record<string, ModelClass>> {
    return {}
  }

  /** Builds an unsaved record. */
  static make<C extends ModelClass>(this: C, data?: PayloadInput<RecordOf<C>>): RecordOf<C> {
    return new Maker(STORELESS).make(schemaOf(this), data ?? {}) as RecordOf<C>
  }

  /** Starts a query on the active store. */
  static query<C extends ModelClass>(this: C): QueryOf<C> {
    return requireActiveStore().provider.repo(this).query() as QueryOf<C>
  }

  /** Present when the model keeps timestamps and the read shows them. */
  declare readonly _meta?: { readonly createdAt: number; readonly updatedAt: number }

  constructor(data: object = {}) {
    super()
    if (isConstructingBlank()) return
    const schema = schemaOf(new.target)
    assertRecord(data, { entity: schema.entity })
    new Maker(STORELESS).fill(this as Data, schema, data)
    return finishConstruction(this, schema)
  }

  get [immerable](): boolean {
    return true
  }

  /** @internal */
  get [IS_RECORD](): boolean {
    return true
  }

  $self(): typeof Model {
    return this.constructor as typeof Model
  }

  $entity(): string {
    return this.$self().entity
  }

  $baseEntity(): string {
    return schemaOfRecord(this).root.entity
  }

  $typeKey(): string {
    return this.$self().typeKey
  }

  $types(): Readonly<Record<string, ModelClass>> {
    return this.$self().types()
  }

  $fields(): ModelFields {
    return { ...schemaOfRecord(this).fields }
  }

  $primaryKey(): string | readonly string[] {
    return this.$self().primaryKey
  }

  $getKeyName(): string | readonly string[] {
    return this.$primaryKey()
  }

  $hasCompositeKey(): boolean {
    return schemaOfRecord(this).keyFields.length > 1
  }

  /** The primary key, or null while a part of it is missing. */
  $getKey(): Key | null {
    return this.$getIndexId() === null ? null : (keyOf(schemaOfRecord(this), this as Data) as Key)
  }

  /** The key as it appears in patches and in the state, or null while a part of it is missing. */
  $getIndexId(): string | null {
    const id = tokenAt(this, schemaOfRecord(this).keyFields)
    return id === undefined ? null : indexIdOf(id)
  }

  /** A plain copy of the attributes, without relations or a pivot. */
  $getAttributes(): Record<string, unknown> {
    const { relationNames } = schemaOfRecord(this)
    const isAttribute = ([name, value]: [string, unknown]): boolean =>
      !(relationNames.includes(name) || value instanceof Model)
    return inheritSource(mutableCopy(Object.fromEntries(Object.entries(this).filter(isAttribute))) as Data, this)
  }

  /** A plain copy with the loaded relations, in which dates are ISO strings, and Maps, Sets and cast objects JSON. */
  $toJson(): Record<string, unknown> {
    return recordToJson(this as Data)
  }
}
