import type { MonoTypeOperatorFunction, OperatorFunction } from 'rxjs'
import type { Joined, LoadedOn } from '../model/loaded-types.js'
import type { IfVariable, ValueAt } from '../model/name-types.js'
import type { FieldName, Related } from '../model/types.js'
import type { OtherSpelling, RawForm } from '../model/value-types.js'

/** An operator from rows to rows. */
export type RowsOperator<T> = MonoTypeOperatorFunction<readonly T[]>

/** Rows by group name. */
export type Groups<T> = Readonly<Record<string, readonly T[]>>

/** An operator that reduces rows to a value, or each group of rows to one. */
export type ReducingOperator<In, Value> = OperatorFunction<
  In,
  In extends readonly unknown[] ? Value : Readonly<Record<string, Value>>
>

/** The row type of a list, or of groups of lists. */
export type RowIn<In> = In extends readonly (infer T)[] ? T : In extends Groups<infer T> ? T : unknown

/** Text is compared with a number or a date if it spells one. */
type SpeltForm<V> = V extends number | bigint ? `${V}` : string extends V ? Date : never

type ComparableValue<K, V> = V | OtherSpelling<LastPart<K>, V> | SpeltForm<V> | RawForm<V>

type LastPart<K> = K extends `${string}.${infer Rest}` ? LastPart<Rest> : K

/** What a field may be compared with. */
export type Comparable<T, K extends PropertyKey> = ComparableValue<K, ValueAt<T, K>> | null | undefined

/** A row of the query, or an object with its key and the fields that the query is ordered by. */
export type CursorRow<T> = Partial<T> | { readonly [K in FieldName<T>]?: Comparable<T, K> } | null | undefined

export type OneOrMany<V> = V | readonly V[] | ReadonlySet<V>

export type HideableName<T, K> = NoInfer<FieldName<T>> | '_meta' | '*' | IfVariable<K>

/** Like `NoInfer`, but it leaves no wrapper on the type, which the next operator would take over. */
export type Uninferred<T> = [T] extends [infer Same] ? Same : never

type RelationRow<T, K> = Uninferred<Related<T, K> & Joined<T, K>>

/** An operator on the rows of the relation `K`. `Row` is what it emits. */
export type RelationOperator<T, K, Row = unknown> = OperatorFunction<
  readonly RelationRow<T, K>[],
  readonly (Row & RelationRow<T, K>)[]
>

/** The operators of an `include`. The types follow what the first five load. */
export type LoadingOperators<T, K, A, B, C, D, E> = [
  first?: RelationOperator<T, K, A>,
  second?: RelationOperator<T, K, B>,
  third?: RelationOperator<T, K, C>,
  fourth?: RelationOperator<T, K, D>,
  fifth?: RelationOperator<T, K, E>,
  ...more: RelationOperator<T, K>[],
]

/** What some operators add to the rows of the relation `K`, given the rows that each of them emits. */
export type LoadedByOperators<T, K, Rows> = Rows extends [infer Row, ...infer Others]
  ? LoadedOn<Row, Related<T, K>> & LoadedByOperators<T, K, Others>
  : unknown
