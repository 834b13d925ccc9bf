import type { FieldValue, Related, RelationName } from './types.js'

// Loading adds to a record's type: `{ posts: Post[] } & User`. The addition comes first, because a method such as `map`
// of an intersection of arrays takes its rows from the first. Where there is nothing to add, it is `unknown`, which
// leaves the record's type exactly as it was.

/** Carries the relations that a query has loaded, for its result type. You do not need to write it. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars
export interface QueryLoads<Added = unknown> {}

/** A row of a query that has loaded `L`. */
export type Shown<T, L> = L extends QueryLoads<infer Added> ? Added & T : T

export type Loading<L, Added> = L extends QueryLoads<infer Before> ? QueryLoads<Added & Before> : never

/** Like `Loading`, for every relation that is not loaded yet. */
export type LoadingAll<T, L, Depth> =
  L extends QueryLoads<infer Before> ? QueryLoads<Before & AllLoaded<T, Depth, keyof Before>> : never

export declare const PIVOT: unique symbol

/** Marks a row that may carry a pivot under a name that only a decorator knows. It does not exist at run time. */
export interface MayHavePivot {
  readonly [PIVOT]?: true
}

/**
 * The row in which a clause looks a name up. It ignores what is loaded, so that a clause has the same signature on
 * every query of a model, and can be called on a union of them.
 */
export type Searched<T, L> =
  L extends QueryLoads<infer Added> ? (typeof PIVOT extends keyof Added ? MayHavePivot & T : T) : T

type IsSame<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false

/** The rows of a relation in `fields()` declare their pivot. They are a `RecordOf`, whose methods too are readonly. */
type DeclaresPivot<Row> = 'pivot' extends keyof Row
  ? true
  : IsSame<Pick<Row, '$getKey' & keyof Row>, Readonly<Pick<Row, '$getKey' & keyof Row>>>

/** What the rows of the relation `K` have besides their own type, inside a constraint. */
export type Joined<T, K> = [NonNullable<FieldValue<T, K>>] extends [never]
  ? unknown
  : NonNullable<FieldValue<T, K>> extends readonly (infer Row)[]
    ? DeclaresPivot<Row> extends true
      ? unknown
      : MayHavePivot
    : unknown

/** The value of a loaded relation, whose rows have `Added` too. A relation to one record stays nullable. */
type LoadedValue<V, Added> =
  NonNullable<V> extends readonly (infer Row)[]
    ? NonNullable<V> extends unknown[]
      ? (Added & Row)[]
      : readonly (Added & Row)[]
    : (Added & NonNullable<V>) | Extract<V, null>

type IsUnion<K, All = K> = K extends unknown ? ([All] extends [K] ? false : true) : never

/** Whether loading `K` tells more than `T` does. Of a variable name, nobody knows which relation it loads. */
type AddsTo<T, K, Nested> = [K] extends [keyof T]
  ? true extends IsUnion<K> | (string extends K ? true : false)
    ? false
    : undefined extends T[K]
      ? true
      : Exclude<keyof Nested, typeof PIVOT> extends never
        ? false
        : true
  : false

/** What loading the relation `K` adds to `T`. `Nested` is what its constraint adds to the related rows. */
export type Loaded<T, K, Nested> =
  AddsTo<T, K, Nested> extends true ? { readonly [Name in K & keyof T]: LoadedValue<T[Name], Nested> } : unknown

/** Like `Loaded`, at every level of a tree. */
export type RecursivelyLoaded<T, K, Nested> = AddsTo<T, K, Nested> extends true ? LoadedTree<T, K, Nested> : unknown

/** A loaded relation whose rows have it loaded too. */
export type LoadedTree<T, K, Nested> = {
  readonly [Name in K & keyof T]: LoadedValue<T[Name], LoadedTree<T, K, Nested> & Nested>
}

/** A depth that is not a literal counts as 0, and one above 5 as 5. */
type LevelBelow<Depth> = Depth extends 1 | 2 | 3 | 4 | 5 ? [never, 0, 1, 2, 3, 4][Depth] : 4

type LoadedBelow<T, K, Depth> = 0 extends Depth ? unknown : AllLoaded<Related<T, K>, LevelBelow<Depth>>

type ChangedName<T, Depth, K = RelationName<T>> = K extends unknown
  ? AddsTo<T, K, LoadedBelow<T, K, Depth>> extends true
    ? K
    : never
  : never

/** What loading every relation adds to `T`, and theirs for `Depth` more levels. */
type AllLoaded<T, Depth, Skipped = never> = [Exclude<ChangedName<T, Depth>, Skipped>] extends [never]
  ? unknown
  : LoadedRelations<T, Exclude<ChangedName<T, Depth>, Skipped> & keyof T, Depth>

/** Some relations of `T`, loaded with all of theirs for `Depth` more levels. */
export type LoadedRelations<T, Names extends keyof T, Depth> = {
  readonly [K in Names]-?: LoadedValue<T[K], LoadedBelow<T, K, Depth>>
}

type NarrowedName<Row, T, K = RelationName<T>> = K extends keyof Row & keyof T
  ? T[K] extends Row[K]
    ? never
    : K
  : never

/** What has been loaded on a `T` to make it a `Row`. */
export type LoadedOn<Row, T> = [NarrowedName<Row, T>] extends [never] ? unknown : Pick<Row, NarrowedName<Row, T>>
