import type { MonoTypeOperatorFunction, OperatorFunction } from 'rxjs'
import type { FieldName, FieldValue, OtherSpelling } from '../model/types.js'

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

/** What a field may be compared with. */
export type Comparable<T, K> = FieldValue<T, K> | OtherSpelling<K, FieldValue<T, K>> | null | undefined

export type OneOrMany<V> = V | readonly V[] | ReadonlySet<V>

export type HideableName<T> = FieldName<T> | '_meta' | '*'
