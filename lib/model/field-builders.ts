import { Attribute, uidAttribute } from './attribute.js'
import type { Default, UidOptions, Widened } from './attribute.js'
import type { ModelRef } from './model-class.js'
import { Relation } from './relation.js'
import * as kinds from './relation-kinds.js'
import type { Fields } from './relation-kinds.js'

/** The vocabulary of `static fields()`. */
export abstract class FieldBuilders {
  /** Any storable value, as it is given. */
  static attr<T = unknown>(initial?: Default<T>): Attribute<Widened<T>> {
    return new Attribute('attr', initial ?? null)
  }

  static string(initial: Default<string>): Attribute<string>
  static string(initial?: Default<string | null>): Attribute<string | null>
  static string(initial: unknown = null): Attribute {
    return new Attribute('string', initial)
  }

  static number(initial: Default<number>): Attribute<number>
  static number(initial?: Default<number | null>): Attribute<number | null>
  static number(initial: unknown = null): Attribute {
    return new Attribute('number', initial)
  }

  static boolean(initial: Default<boolean>): Attribute<boolean>
  static boolean(initial?: Default<boolean | null>): Attribute<boolean | null>
  static boolean(initial: unknown = null): Attribute {
    return new Attribute('boolean', initial)
  }

  /** An id that is generated when none is given. A given one is kept as it is, a number too. */
  static uid(options?: UidOptions | number): Attribute<string | number> {
    return uidAttribute(options)
  }

  static hasOne<R extends ModelRef>(related: R, foreignKey: Fields, localKey?: Fields): Relation<R, 'one', never> {
    return new Relation(kinds.has(false, related, foreignKey, localKey))
  }

  static hasMany<R extends ModelRef>(related: R, foreignKey: Fields, localKey?: Fields): Relation<R, 'many', never> {
    return new Relation(kinds.has(true, related, foreignKey, localKey))
  }

  static belongsTo<R extends ModelRef>(related: R, foreignKey: Fields, ownerKey?: Fields): Relation<R, 'one', never> {
    return new Relation(kinds.belongsTo(related, foreignKey, ownerKey))
  }

  /** The records whose keys are listed in the field `foreignKey`, in that order. */
  static hasManyBy<R extends ModelRef>(related: R, foreignKey: string, ownerKey?: string): Relation<R, 'many', never> {
    return new Relation(kinds.hasManyBy(related, foreignKey, ownerKey))
  }

  static hasManyThrough<R extends ModelRef>(
    related: R,
    through: ModelRef,
    firstKey: Fields,
    secondKey: Fields,
    localKey?: Fields,
    secondLocalKey?: Fields,
  ): Relation<R, 'many', never> {
    return new Relation(kinds.hasManyThrough(related, through, firstKey, secondKey, localKey, secondLocalKey))
  }

  static belongsToMany<R extends ModelRef, P extends ModelRef>(
    related: R,
    pivot: P,
    foreignPivotKey: Fields,
    relatedPivotKey: Fields,
    parentKey?: Fields,
    relatedKey?: Fields,
  ): Relation<R, 'many', P, 'pivot'> {
    return new Relation(kinds.pivoted(related, pivot, foreignPivotKey, relatedPivotKey, parentKey, relatedKey))
  }

  static morphOne<R extends ModelRef>(
    related: R,
    id: string,
    type: string,
    localKey?: string,
  ): Relation<R, 'one', never> {
    return new Relation(kinds.morphs(false, related, id, type, localKey))
  }

  static morphMany<R extends ModelRef>(
    related: R,
    id: string,
    type: string,
    localKey?: string,
  ): Relation<R, 'many', never> {
    return new Relation(kinds.morphs(true, related, id, type, localKey))
  }

  static morphTo<R extends ModelRef>(
    related: readonly R[] | (() => readonly R[]),
    id: string,
    type: string,
    ownerKey?: string,
  ): Relation<R, 'one', never> {
    return new Relation(kinds.morphTo(typeof related === 'function' ? related : () => related, id, type, ownerKey))
  }

  /** In the pivot, `id` and `type` name this record and `relatedId` the related one. */
  static morphToMany<R extends ModelRef, P extends ModelRef>(
    related: R,
    pivot: P,
    relatedId: string,
    id: string,
    type: string,
    parentKey?: string,
    relatedKey?: string,
  ): Relation<R, 'many', P, 'pivot'> {
    return new Relation(kinds.pivoted(related, pivot, id, relatedId, parentKey, relatedKey, { type, end: 'owner' }))
  }

  /** The inverse of `morphToMany`, with the same pivot fields in the same order. */
  static morphedByMany<R extends ModelRef, P extends ModelRef>(
    related: R,
    pivot: P,
    relatedId: string,
    id: string,
    type: string,
    parentKey?: string,
    relatedKey?: string,
  ): Relation<R, 'many', P, 'pivot'> {
    return new Relation(kinds.pivoted(related, pivot, relatedId, id, parentKey, relatedKey, { type, end: 'related' }))
  }
}
