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

export function Attr(initial?: unknown, options?: NullOptions): FieldDecorator {
  return attribute(fields.attr(initial), options)
}

export function Str(initial?: Default<string | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.string(initial), options)
}

export function Num(initial?: Default<number | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.number(initial), options)
}

export function Bool(initial?: Default<boolean | null>, options?: NullOptions): FieldDecorator {
  return attribute(fields.boolean(initial), options)
}

export function Uid(options?: UidOptions | number): FieldDecorator {
  return attribute(fields.uid(options))
}

export function HasOne(related: RelatedModel, foreignKey: Fields, localKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.hasOne(related, foreignKey, localKey) })
}

export function HasMany(related: RelatedModel, foreignKey: Fields, localKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.hasMany(related, foreignKey, localKey) })
}

export function BelongsTo(related: RelatedModel, foreignKey: Fields, ownerKey?: Fields): FieldDecorator {
  return decorator({ field: () => fields.belongsTo(related, foreignKey, ownerKey) })
}

export function HasManyBy(related: RelatedModel, foreignKey: string, ownerKey?: string): FieldDecorator {
  return decorator({ field: () => fields.hasManyBy(related, foreignKey, ownerKey) })
}

export function HasManyThrough(
  related: RelatedModel,
  through: RelatedModel,
  ...keys: [firstKey: Fields, secondKey: Fields, localKey?: Fields, secondLocalKey?: Fields]
): FieldDecorator {
  return decorator({ field: () => fields.hasManyThrough(related, through, ...keys) })
}

export function BelongsToMany(
  related: RelatedModel,
  pivot: PivotOption,
  ...keys: [foreignPivotKey: Fields, relatedPivotKey: Fields, parentKey?: Fields, relatedKey?: Fields]
): FieldDecorator {
  return pivoted(pivot, (model) => fields.belongsToMany(related, model, ...keys))
}

export function MorphOne(related: RelatedModel, id: string, type: string, localKey?: string): FieldDecorator {
  return decorator({ field: () => fields.morphOne(related, id, type, localKey) })
}

export function MorphMany(related: RelatedModel, id: string, type: string, localKey?: string): FieldDecorator {
  return decorator({ field: () => fields.morphMany(related, id, type, localKey) })
}

export function MorphTo(
  related: () => readonly ModelClass[],
  id: string,
  type: string,
  ownerKey?: string,
): FieldDecorator {
  return decorator({ field: () => fields.morphTo(related, id, type, ownerKey) })
}

type MorphPivotKeys = [relatedId: string, id: string, type: string, parentKey?: string, relatedKey?: string]

export function MorphToMany(related: RelatedModel, pivot: PivotOption, ...keys: MorphPivotKeys): FieldDecorator {
  return pivoted(pivot, (model) => fields.morphToMany(related, model, ...keys))
}

export function MorphedByMany(related: RelatedModel, pivot: PivotOption, ...keys: MorphPivotKeys): FieldDecorator {
  return pivoted(pivot, (model) => fields.morphedByMany(related, model, ...keys))
}

export function Cast(cast: () => CastClass): FieldDecorator {
  return decorator({ cast })
}

export function Mutate(get?: Mutator['get'], set?: Mutator['set']): FieldDecorator {
  return decorator({ mutator: { ...(get && { get }), ...(set && { set }) } })
}

export function Hidden(): FieldDecorator {
  return decorator({ hidden: true })
}

export function OnDelete(deleteMode: DeleteMode): FieldDecorator {
  return decorator({ deleteMode })
}
