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

/**
 * The base class of all models. A subclass names its entity and declares its fields. Its instances are records, which
 * are deeply frozen: you change them through a repository.
 *
 * A model may also define the static hooks `saving`, `creating`, `updating` and `deleting`, which get a draft before
 * the write and can return false to cancel it, and `saved`, `created`, `updated` and `deleted`, which get the record
 * after it.
 *
 * @example
 * ```ts
 * class Comment extends Model {
 *   static override entity = 'comments'
 *   static override fields() {
 *     return { id: this.uid(), text: this.string(''), postId: this.attr(null), post: this.belongsTo(Post, 'postId') }
 *   }
 * }
 * ```
 */
export class Model extends WithHooks {
  /** The name of the model's table, such as `'users'`. Every model needs one. */
  static entity: string
  /** The field that identifies a record, or the fields of a composite key. */
  static primaryKey: string | readonly string[] = 'id'
  /** Single-table inheritance: the entity whose table a subtype shares. */
  static baseEntity: string | undefined
  /** Single-table inheritance: the field whose value picks one of `types()`. */
  static typeKey = 'type'
  /** Fields that reads leave out. */
  static hidden: readonly string[] = []
  /** If it names any, the only fields that reads return besides the key. */
  static visible: readonly string[] = []
  /**
   * The fields, or lists of fields, to keep an ordered index on. The store also builds indexes by itself when queries
   * need them.
   */
  static indexes: readonly (string | readonly string[])[] = []
  /** The fields, or lists of fields, whose values must be unique. A record with null in one of them is exempt. */
  static unique: readonly (string | readonly string[])[] = []
  /** Keeps `_meta.createdAt` and `_meta.updatedAt` on each record. */
  static withMeta: boolean | undefined
  /** The settings `hidden`, `visible` and `withMeta` as one object. */
  static config: ModelOptions | undefined
  /** A Standard Schema, such as one from Zod, that validates the whole record on each local write. */
  static schema: StandardSchema | undefined

  /** Override it to declare the model's attributes and relations, by name. */
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- a subclass's own return type must stay exact
  static fields(): {} {
    return {}
  }

  /** The fields of this model's ancestors by entity, for subtypes written as `...super.schemas[super.entity]`. */
  static get schemas(): Record<string, ModelFields> {
    const parent: typeof Model = Object.getPrototypeOf(this)
    return parent.entity ? { ...parent.schemas, [parent.entity]: parent.fields() } : {}
  }

  /** Override it to give fields a cast, as in `{ createdAt: DateCast }`. */
  static casts(): Readonly<Record<string, CastClass>> {
    return {}
  }

  /** Override it to convert fields with functions. Give each field `{ get, set }`, or just a getter function. */
  static mutators(): Readonly<Record<string, Mutator | NonNullable<Mutator['get']>>> {
    return {}
  }

  /** Single-table inheritance: override it to map each value of the type field to its model class. */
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

  /** Returns the record's model class. */
  $self(): typeof Model {
    return this.constructor as typeof Model
  }

  /** Returns the entity name of the record's model. */
  $entity(): string {
    return this.$self().entity
  }

  /** Returns the name of the table that holds the record. For a subtype, that is its base model's entity. */
  $baseEntity(): string {
    return schemaOfRecord(this).root.entity
  }

  /** Returns the name of the field that picks the subtype. */
  $typeKey(): string {
    return this.$self().typeKey
  }

  /** Returns the model's subtypes, as `types()` lists them. */
  $types(): Readonly<Record<string, ModelClass>> {
    return this.$self().types()
  }

  /** Returns the model's attributes and relations, by name. */
  $fields(): ModelFields {
    return { ...schemaOfRecord(this).fields }
  }

  /** Returns the name of the primary key field, or the names for a composite key. */
  $primaryKey(): string | readonly string[] {
    return this.$self().primaryKey
  }

  /** The same as `$primaryKey()`. */
  $getKeyName(): string | readonly string[] {
    return this.$primaryKey()
  }

  /** Whether the primary key has more than one field. */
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
