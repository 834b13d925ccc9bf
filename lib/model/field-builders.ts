import { Attribute, uidAttribute } from './attribute.js'
import type { Default, UidOptions, Widened } from './attribute.js'
import type { ModelRef } from './model-class.js'
import { Relation } from './relation.js'
import * as kinds from './relation-kinds.js'
import type { Fields } from './relation-kinds.js'

/** The vocabulary of `static fields()`. */
export abstract class FieldBuilders {
  /** Declares a field that holds any storable value, without converting it. The argument is its default. */
  static attr<T = unknown>(initial?: Default<T>): Attribute<Widened<T>> {
    return new Attribute('attr', initial ?? null)
  }

  /** Declares a string field. The argument is its default, or a function that returns one. */
  static string(initial: Default<string>): Attribute<string>
  static string(initial?: Default<string | null>): Attribute<string | null>
  static string(initial: unknown = null): Attribute {
    return new Attribute('string', initial)
  }

  /** Declares a number field. The argument is its default, or a function that returns one. */
  static number(initial: Default<number>): Attribute<number>
  static number(initial?: Default<number | null>): Attribute<number | null>
  static number(initial: unknown = null): Attribute {
    return new Attribute('number', initial)
  }

  /** Declares a boolean field. The argument is its default, or a function that returns one. */
  static boolean(initial: Default<boolean>): Attribute<boolean>
  static boolean(initial?: Default<boolean | null>): Attribute<boolean | null>
  static boolean(initial: unknown = null): Attribute {
    return new Attribute('boolean', initial)
  }

  /** Declares an id that is generated when none is given. An id that is given is kept as it is, even a number. */
  static uid(options?: UidOptions | number): Attribute<string | number> {
    return uidAttribute(options)
  }

  /** Declares a one-to-one relation: the `related` record whose `foreignKey` holds this record's key. */
  static hasOne<R extends ModelRef>(related: R, foreignKey: Fields, localKey?: Fields): Relation<R, 'one', never> {
    return new Relation(kinds.has(false, related, foreignKey, localKey))
  }

  /** Declares a one-to-many relation: the `related` records whose `foreignKey` holds this record's key. */
  static hasMany<R extends ModelRef>(related: R, foreignKey: Fields, localKey?: Fields): Relation<R, 'many', never> {
    return new Relation(kinds.has(true, related, foreignKey, localKey))
  }

  /** Declares a parent: the `related` record whose key is in this record's `foreignKey`. */
  static belongsTo<R extends ModelRef>(related: R, foreignKey: Fields, ownerKey?: Fields): Relation<R, 'one', never> {
    return new Relation(kinds.belongsTo(related, foreignKey, ownerKey))
  }

  /** Declares a relation to the records whose keys are listed in this record's `foreignKey`, in that order. */
  static hasManyBy<R extends ModelRef>(related: R, foreignKey: string, ownerKey?: string): Relation<R, 'many', never> {
    return new Relation(kinds.hasManyBy(related, foreignKey, ownerKey))
  }

  /**
   * Declares a relation through a model in between, such as a country's posts through its users. `firstKey` is the
   * field of `through` that names this record, and `secondKey` is the field of `related` that names the one in between.
   */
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

  /**
   * Declares a many-to-many relation. Each link is a record of the `pivot` model, in which `foreignPivotKey` names this
   * record and `relatedPivotKey` names the related one.
   */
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

  /**
   * Declares a polymorphic one-to-one relation. In the `related` record, the field `id` holds this record's key and the
   * field `type` holds its entity name.
   */
  static morphOne<R extends ModelRef>(
    related: R,
    id: string,
    type: string,
    localKey?: string,
  ): Relation<R, 'one', never> {
    return new Relation(kinds.morphs(false, related, id, type, localKey))
  }

  /**
   * Declares a polymorphic one-to-many relation. In each `related` record, the field `id` holds this record's key and
   * the field `type` holds its entity name.
   */
  static morphMany<R extends ModelRef>(
    related: R,
    id: string,
    type: string,
    localKey?: string,
  ): Relation<R, 'many', never> {
    return new Relation(kinds.morphs(true, related, id, type, localKey))
  }

  /**
   * Declares a parent that may be of several models. This record's field `id` holds the parent's key, and its field
   * `type` holds the parent's entity name.
   */
  static morphTo<R extends ModelRef>(
    related: readonly R[] | (() => readonly R[]),
    id: string,
    type: string,
    ownerKey?: string,
  ): Relation<R, 'one', never> {
    return new Relation(kinds.morphTo(typeof related === 'function' ? related : () => related, id, type, ownerKey))
  }

  /**
   * Declares a polymorphic many-to-many relation. In the pivot, `id` and `type` name this record, and `relatedId` names
   * the related one.
   */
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

  /** Declares the inverse of `morphToMany`. It takes the same pivot fields in the same order. */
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
