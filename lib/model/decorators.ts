import type { Attribute, Default, UidOptions } from './attribute.js'
import type { CastClass, Mutator } from './casts.js'
import { decorator } from './declarations.js'
import type { FieldDecorator } from './declarations.js'
import { FieldBuilders as fields } from './field-builders.js'
import type { ModelClass } from './model-class.js'
import type { DeleteMode, Relation } from './relation.js'
import type { Fields } from './relation-kinds.js'

export interface NullOptions {
  readonly nullable?: boolean
  readonly notNullable?: boolean
}

type RelatedModel = () => ModelClass

/** The pivot model, alone or with the name under which joined rows carry it. */
export type PivotOption = RelatedModel | { readonly as: string; readonly model: RelatedModel }

function attribute(field: Attribute, { nullable, notNullable }: NullOptions = {}): FieldDecorator {
  return decorator({ field: () => (notNullable ? field.notNullable() : nullable ? field.nullable() : field) })
}

function pivoted(pivot: PivotOption, relate: (pivot: RelatedModel) => Relation): FieldDecorator {
  return decorator({ field: () => (typeof pivot === 'function' ? relate(pivot) : relate(pivot.model).as(pivot.as)) })
}

/** Declares a field that holds any storable value. It is the decorator for {@link Model.attr}. */
export function Attr(initial?: unknown, options?: NullOptions): FieldDecorator {
  return attribute(fields.attr(initial), options)
}

/** Declares a string field. It is the decorator for {@link Model.string}. */
export function Str(initial?: Default<string | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.string(initial), options)
}

/** Declares a number field. It is the decorator for {@link Model.number}. */
export function Num(initial?: Default<number | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.number(initial), options)
}

/** Declares a boolean field. It is the decorator for {@link Model.boolean}. */
export function Bool(initial?: Default<boolean | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.boolean(initial), options)
}

/** Declares an id that is generated when none is given. It is the decorator for {@link Model.uid}. */
export function Uid(options?: UidOptions | number): FieldDecorator {
  return attribute(fields.uid(options))
}

/** Declares a one-to-one relation. It is the decorator for {@link Model.hasOne}. */
export function HasOne(related: RelatedModel, foreignKey: Fields, localKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.hasOne(related, foreignKey, localKey) })
}

/** Declares a one-to-many relation. It is the decorator for {@link Model.hasMany}. */
export function HasMany(related: RelatedModel, foreignKey: Fields, localKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.hasMany(related, foreignKey, localKey) })
}

/** Declares the parent that a foreign key names. It is the decorator for {@link Model.belongsTo}. */
export function BelongsTo(related: RelatedModel, foreignKey: Fields, ownerKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.belongsTo(related, foreignKey, ownerKey) })
}

/** Declares a relation by a list of keys. It is the decorator for {@link Model.hasManyBy}. */
export function HasManyBy(related: RelatedModel, foreignKey: string, ownerKey?: string): FieldDecorator {
  return decorator({ field: () => fields.hasManyBy(related, foreignKey, ownerKey) })
}

/** Declares a relation through a model in between. It is the decorator for {@link Model.hasManyThrough}. */
export function HasManyThrough(
  related: RelatedModel,
  through: RelatedModel,
  ...keys: [firstKey: Fields, secondKey: Fields, localKey?: Fields, secondLocalKey?: Fields]
): FieldDecorator {
  return decorator({ field: () => fields.hasManyThrough(related, through, ...keys) })
}

/** Declares a many-to-many relation. It is the decorator for {@link Model.belongsToMany}. */
export function BelongsToMany(
  related: RelatedModel,
  pivot: PivotOption,
  ...keys: [foreignPivotKey: Fields, relatedPivotKey: Fields, parentKey?: Fields, relatedKey?: Fields]
): FieldDecorator {
  return pivoted(pivot, (model) => fields.belongsToMany(related, model, ...keys))
}

/** Declares a polymorphic one-to-one relation. It is the decorator for {@link Model.morphOne}. */
export function MorphOne(related: RelatedModel, id: string, type: string, localKey?: string): FieldDecorator {
  return decorator({ field: () => fields.morphOne(related, id, type, localKey) })
}

/** Declares a polymorphic one-to-many relation. It is the decorator for {@link Model.morphMany}. */
export function MorphMany(related: RelatedModel, id: string, type: string, localKey?: string): FieldDecorator {
  return decorator({ field: () => fields.morphMany(related, id, type, localKey) })
}

/** Declares a parent that may be of several models. It is the decorator for {@link Model.morphTo}. */
export function MorphTo(
  related: () => readonly ModelClass[],
  id: string,
  type: string,
  ownerKey?: string,
): FieldDecorator {
  return decorator({ field: () => fields.morphTo(related, id, type, ownerKey) })
}

type MorphPivotKeys = [relatedId: string, id: string, type: string, parentKey?: string, relatedKey?: string]

/** Declares a polymorphic many-to-many relation. It is the decorator for {@link Model.morphToMany}. */
export function MorphToMany(related: RelatedModel, pivot: PivotOption, ...keys: MorphPivotKeys): FieldDecorator {
  return pivoted(pivot, (model) => fields.morphToMany(related, model, ...keys))
}

/** Declares the inverse of `MorphToMany`. It is the decorator for {@link Model.morphedByMany}. */
export function MorphedByMany(related: RelatedModel, pivot: PivotOption, ...keys: MorphPivotKeys): FieldDecorator {
  return pivoted(pivot, (model) => fields.morphedByMany(related, model, ...keys))
}

/** Gives a field a cast, as in `@Cast(() => DateCast)`. */
export function Cast(cast: () => CastClass): FieldDecorator {
  return decorator({ cast })
}

/** Converts a field with `get` on every read, and with `set` on every write. */
export function Mutate(get?: Mutator['get'], set?: Mutator['set']): FieldDecorator {
  return decorator({ mutator: { ...(get && { get }), ...(set && { set }) } })
}

/** Leaves a field out of reads, unless a query asks for it with `makeVisible`. */
export function Hidden(): FieldDecorator {
  return decorator({ hidden: true })
}

/** Says what deleting this record does to the records of a relation. See {@link DeleteMode}. */
export function OnDelete(deleteMode: DeleteMode): FieldDecorator {
  return decorator({ deleteMode })
}
