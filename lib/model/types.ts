import type { Key } from '../values/key.js'
import type { Attribute } from './attribute.js'
import type { Model } from './model.js'
import type { ModelClass } from './model-class.js'
import type { Cardinality, Relation } from './relation.js'
import type { Callable, Deeper, Deepest, DeepReadonly, Nesting, OtherSpelling, RawForm } from './value-types.js'

/** `RecordOf` looks at each member of a class, which would be circular in the members that `InferFields` gives it. */
type RelatedRecord<C, InClass> =
  C extends ModelClass<infer M>
    ? [InClass, keyof FieldsOf<C>] extends [true, keyof M]
      ? M & ImpliedKey<C, M> & KeyMark<C>
      : RecordOf<C>
    : C extends () => infer Lazy
      ? RelatedRecord<Lazy, InClass>
      : never

type JoinedRow<R, Pivot, Name extends string, InClass> = [Pivot] extends [never]
  ? RelatedRecord<R, InClass>
  : RelatedRecord<R, InClass> & { readonly [K in Name]: RelatedRecord<Pivot, InClass> }

type ValueOfField<F, InClass> =
  F extends Relation<infer R, infer Count extends Cardinality, infer Pivot, infer Name>
    ? Count extends 'many'
      ? readonly JoinedRow<R, Pivot, Name, InClass>[]
      : JoinedRow<R, Pivot, Name, InClass> | null
    : F extends Attribute<infer T>
      ? DeepReadonly<T>
      : unknown

type FieldsOf<C> = C extends { fields(): infer F } ? F : never

// A mapped type would drop private members, and with them the assignability to the class.
type Declared<M> = Readonly<M> extends M ? Readonly<M> : M

type OptionalName<F> = { [K in keyof F]: F[K] extends { types: { optional: true } } ? K : never }[keyof F]

/** Some of the fields that a `fields()` returns, as a record has them. */
export type FieldValues<F, Names extends keyof F, InClass> = {
  readonly [K in Names]: string extends K ? unknown : ValueOfField<F[K], InClass>
}

type Inferred<F, Skipped, InClass = false> = [OptionalName<F>] extends [never]
  ? FieldValues<F, Exclude<keyof F, Skipped>, InClass>
  : FieldValues<F, Exclude<keyof F, Skipped | OptionalName<F>>, InClass> &
      Partial<FieldValues<F, Exclude<OptionalName<F>, Skipped>, InClass>>

/**
 * The properties that the `fields()` of the model class `C` give its records. After
 * `interface User extends InferFields<typeof User> {}`, the class has a typed `this` and serves as its records' type.
 */
export type InferFields<C> = Inferred<FieldsOf<C>, never, true>

/** The key field that a model gets when it declares none. */
type ImpliedKey<C, M> = 'id' extends keyof M | keyof FieldsOf<C>
  ? unknown
  : C extends { primaryKey: string | readonly string[] }
    ? IsOpaque<Record<keyof M | keyof FieldsOf<C>, unknown>> extends true
      ? unknown
      : { readonly id?: string | number }
    : unknown

/** Marks the record type of a model with a composite key. It does not exist at run time. */
export declare const COMPOSITE: unique symbol

type KeyMark<C> = C extends { primaryKey: readonly string[] } ? { readonly [COMPOSITE]?: true } : unknown

/** A record of the model class `C`: its declared properties, and whatever else `fields()` lists. All is readonly. */
export type RecordOf<C> =
  C extends ModelClass<infer M> ? Declared<M> & Inferred<FieldsOf<C>, keyof M> & ImpliedKey<C, M> & KeyMark<C> : never

type OwnName<T> = Exclude<keyof T, keyof Model | symbol | number>

/** Whether the type tells nothing about its fields, in which case any name is accepted. */
export type IsOpaque<T> = [OwnName<T>] extends [never] ? true : string extends keyof T ? true : false

export type RowOf<V> = V extends readonly (infer Row)[] ? Row : V

export type HoldsRecords<V> = 0 extends 1 & V
  ? false
  : [NonNullable<RowOf<V>>] extends [never]
    ? false
    : [NonNullable<RowOf<V>>] extends [Pick<Model, '$getKey'>]
      ? true
      : false

/** The names of a record's attributes and getters. */
export type FieldName<T> = T extends unknown
  ? IsOpaque<T> extends true
    ? string
    : {
        [K in OwnName<T>]: 0 extends 1 & T[K]
          ? K
          : [T[K]] extends [Callable]
            ? never
            : HoldsRecords<T[K]> extends true
              ? never
              : K
      }[OwnName<T>]
  : never

/** The names of a record's relations. */
export type RelationName<T> = T extends unknown
  ? IsOpaque<T> extends true
    ? string
    : { [K in OwnName<T>]: HoldsRecords<T[K]> extends true ? K : never }[OwnName<T>]
  : never

export type FieldValue<T, K> = T extends unknown
  ? K extends keyof T
    ? T[K]
    : IsOpaque<T> extends true
      ? unknown
      : never
  : never

/** The record type at the far end of the relation `K`. */
export type Related<T, K> = unknown extends (string extends K ? unknown : FieldValue<T, K>)
  ? Model & Readonly<Record<string, unknown>>
  : NonNullable<RowOf<FieldValue<T, K>>>

type NestedPayload<Row, Level extends Nesting> = Level extends Deepest ? object : PayloadAt<Row, Deeper<Level>>

type PayloadValue<V, Level extends Nesting> =
  HoldsRecords<V> extends true
    ? | (NonNullable<V> extends readonly unknown[]
          ? readonly (NestedPayload<NonNullable<RowOf<V>>, Level> & { readonly pivot?: object })[]
          : NestedPayload<NonNullable<V>, Level>)
      | null
    : V extends Date
      ? Date | string | number
      : DeepReadonly<V>

type PayloadAt<T, Level extends Nesting> = T extends unknown
  ? IsOpaque<T> extends true
    ? object
    : PayloadFields<T, Level>
  : never

/** A nested part of a `Payload`. It appears in inferred types, and you do not need to write it. */
export type PayloadFields<T, Level extends Nesting> = {
  readonly [K in keyof T as K extends OwnName<T> ? K : never]?:
    PayloadValue<T[K], Level> | OtherSpelling<K, T[K]> | undefined
}

/** Any of a record's fields, with nested payloads for its relations. */
export type Payload<T> = PayloadAt<T, unknown[]>

// The record type is listed, so that the compiler recognises a related record without comparing its fields.
type NestedInput<Row, Level extends Nesting, Pivot = unknown> =
  | Row
  | Key
  | (Level extends Deepest ? object : IsOpaque<Row> extends true ? object : InputAt<Row, Deeper<Level>> & Pivot)

type InputValue<V, Level extends Nesting> =
  HoldsRecords<V> extends true
    ? | (NonNullable<V> extends readonly unknown[]
          ? readonly NestedInput<NonNullable<RowOf<V>>, Level, { readonly pivot?: object }>[]
          : NestedInput<NonNullable<V>, Level>)
      | null
    : | DeepReadonly<V>
      | RawForm<V>
      | (V extends Map<infer K, infer Member> ? ReadonlyMap<K, Member> : never)
      | (V extends Set<infer Member> ? ReadonlySet<Member> : never)
      | (V extends number ? '' : never)

type InputAt<T, Level extends Nesting> = T extends unknown
  ? IsOpaque<T> extends true
    ? object
    : InputFields<T, Level>
  : never

/** A nested part of a `PayloadInput`. It appears in inferred types, and you do not need to write it. */
export type InputFields<T, Level extends Nesting> = {
  readonly [K in keyof T as K extends OwnName<T> ? K : never]?:
    InputValue<T[K], Level> | OtherSpelling<K, T[K]> | undefined
}

/**
 * What a write accepts: a `Payload`, in which a related record may also be a bare key, and a cast object the value that
 * it is made from. `Payload` leaves those forms out, so that its members can be read without narrowing.
 */
export type PayloadInput<T> = InputAt<T, unknown[]> | Payload<T>
