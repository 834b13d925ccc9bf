import type { Leaf } from '../values/leaf.js'
import type { Attribute } from './attribute.js'
import type { Model } from './model.js'
import type { ModelClass } from './model-class.js'
import type { Cardinality, Relation } from './relation.js'

type Callable = (...args: never[]) => unknown

export type DeepReadonly<T> = T extends Leaf | Callable | Model
  ? T
  : T extends object
    ? { readonly [K in keyof T]: DeepReadonly<T[K]> }
    : T

type RecordOfRef<R> = R extends ModelClass ? RecordOf<R> : R extends () => infer C ? RecordOfRef<C> : never

type JoinedRow<R, Pivot, Name extends string> = [Pivot] extends [never]
  ? RecordOfRef<R>
  : RecordOfRef<R> & { readonly [K in Name]: RecordOfRef<Pivot> }

type ValueOfField<F> =
  F extends Relation<infer R, infer Count extends Cardinality, infer Pivot, infer Name>
    ? Count extends 'many'
      ? readonly JoinedRow<R, Pivot, Name>[]
      : JoinedRow<R, Pivot, Name> | null
    : F extends Attribute<infer T>
      ? DeepReadonly<T>
      : unknown

type FieldsOf<C> = C extends { fields(): infer F } ? F : never

// A mapped type would drop private members, and with them the assignability to the class.
type Declared<M> = Readonly<M> extends M ? Readonly<M> : M

type Inferred<F, M> = { readonly [K in Exclude<keyof F, keyof M>]: string extends K ? unknown : ValueOfField<F[K]> }

/** The key field that a model gets when it declares none. */
type ImpliedKey<C, M> = 'id' extends keyof M | keyof FieldsOf<C>
  ? unknown
  : C extends { primaryKey: string | readonly string[] }
    ? IsOpaque<M & FieldsOf<C>> extends true
      ? unknown
      : { readonly id?: string | number }
    : unknown

/** Marks the record type of a model with a composite key. It does not exist at run time. */
export declare const COMPOSITE: unique symbol

type KeyMark<C> = C extends { primaryKey: readonly string[] } ? { readonly [COMPOSITE]?: true } : unknown

/** A record of the model class `C`: its declared properties, and whatever else `fields()` lists. All is readonly. */
export type RecordOf<C> =
  C extends ModelClass<infer M> ? Declared<M> & Inferred<FieldsOf<C>, M> & ImpliedKey<C, M> & KeyMark<C> : never

type OwnName<T> = Exclude<keyof T, keyof Model | symbol | number>

/** Whether the type tells nothing about its fields, in which case any name is accepted. */
type IsOpaque<T> = [OwnName<T>] extends [never] ? true : string extends keyof T ? true : false

type RowOf<V> = V extends readonly (infer Row)[] ? Row : V

type HoldsRecords<V> = 0 extends 1 & V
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
export type Related<T, K> =
  unknown extends FieldValue<T, K> ? Model & Readonly<Record<string, unknown>> : NonNullable<RowOf<FieldValue<T, K>>>

/** `1` and `'1'` are one key, so a field that is named like a key takes both. */
export type OtherSpelling<K, V> = K extends 'id' | `${string}Id` | `${string}_id`
  ? V extends string
    ? number
    : never
  : never

type PayloadValue<V> =
  HoldsRecords<V> extends true
    ? | (NonNullable<V> extends readonly unknown[]
          ? readonly (Payload<NonNullable<RowOf<V>>> & { readonly pivot?: object })[]
          : Payload<NonNullable<V>>)
      | null
    : V extends Date
      ? Date | string | number
      : DeepReadonly<V>

/** What a write accepts for a record: any of its fields, with nested payloads for its relations. */
export type Payload<T> = T extends unknown
  ? IsOpaque<T> extends true
    ? object
    : {
        readonly [K in keyof T as K extends OwnName<T> ? K : never]?:
          PayloadValue<T[K]> | OtherSpelling<K, T[K]> | undefined
      }
  : never

type Mutable<T> = T extends Leaf | Callable ? T : T extends object ? { -readonly [K in keyof T]: Mutable<T[K]> } : T

/** A record that a recipe or a hook may change. */
export type Draft<T> = { -readonly [K in keyof T]: Mutable<T[K]> }
