import type { Leaf } from '../values/leaf.js'

export type Callable = (...args: never[]) => unknown

/** Any record. One member is enough to tell it from other objects. */
export interface RecordLike {
  $getKey(): unknown
}

/**
 * How many relations a recursive type has gone through. It is an open tuple, so a deeper level is a subtype of a
 * shallower one, and the compiler relates two levels of one record without looking inside.
 */
export type Nesting = unknown[]
export type Deeper<Level extends Nesting> = [unknown, ...Level]

/**
 * The level at which payloads and drafts stop following relations. The compiler compares types depth first, and its
 * stack overflows on a chain of some 30 models, which is easily found among models that refer to each other.
 */
export type Deepest = Deeper<Deeper<Deeper<Deeper<Deeper<Deeper<Deeper<Deeper<Nesting>>>>>>>>

/** A record's Map. It can be passed where a Map is expected, but the methods that would throw cannot be called. */
export interface LockedMap<K, V> extends Map<K, V> {
  set(this: never, key: K, value: V): this
  delete(this: never, key: K): boolean
  clear(this: never): void
}

/** A record's Set. It can be passed where a Set is expected, but the methods that would throw cannot be called. */
export interface LockedSet<V> extends Set<V> {
  add(this: never, value: V): this
  delete(this: never, value: V): boolean
  clear(this: never): void
}

type MethodName<T> = { [K in keyof T]-?: 0 extends 1 & T[K] ? never : T[K] extends Callable ? K : never }[keyof T]

/** Whether a mapped type would spoil `T`: it is a built-in such as a Date or a URL, or it has private members. */
type IsSealed<T> = T extends Leaf
  ? [MethodName<T>] extends [never]
    ? false
    : true
  : Readonly<T> extends T
    ? false
    : true

/** Whether `T` stands for one value, as the objects of dayjs, Luxon and decimal.js do. */
type IsCastObject<T> = T extends ArrayBufferView | RecordLike | readonly unknown[]
  ? false
  : T extends object
    ? string extends keyof T
      ? false
      : [keyof T & ('valueOf' | 'toJSON')] extends [never]
        ? false
        : true
    : false

// A list is written as an array type, which the compiler resolves lazily, so that a recursive JSON type does not loop.
export type DeepReadonly<T> = T extends Callable | RecordLike
  ? T
  : T extends Map<infer K, infer V>
    ? Map<K, V> extends T
      ? LockedMap<K, V>
      : T
    : T extends Set<infer V>
      ? Set<V> extends T
        ? LockedSet<V>
        : T
      : T extends readonly (infer Member)[]
        ? Member[] extends T
          ? readonly DeepReadonly<Member>[]
          : ReadonlyMembers<T>
        : T extends object
          ? true extends IsSealed<T> | IsCastObject<T>
            ? T
            : ReadonlyMembers<T>
          : T

type ReadonlyMembers<T> = { readonly [K in keyof T]: DeepReadonly<T[K]> }

type Mutable<T, Level extends Nesting> = T extends Callable
  ? T
  : T extends RecordLike
    ? Level extends Deepest
      ? T
      : DraftFields<T, Deeper<Level>>
    : T extends readonly (infer Member)[]
      ? Member[] extends T
        ? Mutable<Member, Level>[]
        : DraftFields<T, Level>
      : T extends ReadonlyMap<infer K, infer V>
        ? Map<K, V> extends T
          ? Map<K, V>
          : T
        : T extends ReadonlySet<infer V>
          ? Set<V> extends T
            ? Set<V>
            : T
          : T extends object
            ? true extends IsSealed<T>
              ? T
              : DraftFields<T, Level>
            : T

/** A nested part of a `Draft`. It appears in inferred types, and you do not need to write it. */
export type DraftFields<T, Level extends Nesting> = { -readonly [K in keyof T]: Mutable<T[K], Level> }

/** A record that a recipe or a hook may change. */
export type Draft<T> = { -readonly [K in keyof T]: Mutable<T[K], unknown[]> }

/** `1` and `'1'` are one key, so a field that is named like a key takes both. */
export type OtherSpelling<K, V> = K extends 'id' | `${string}Id` | `${string}_id`
  ? V extends string
    ? number
    : never
  : never

/** What a date or a cast object is made from. */
export type RawForm<V> = true extends IsCastObject<V> ? Date | string | number : never
