import type { FieldArgument, FieldText, ValueAt } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import type { Comparison, Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { whereFilter } from '../query/steps.js'
import type { Comparable, OneOrMany, RowsOperator } from './types.js'

/** Keeps the rows for which a function returns a truthy value. */
export function where<T>(predicate: (row: NoInfer<T>) => unknown): RowsOperator<T>
/** Keeps the rows whose field passes a function. */
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  predicate: (value: NoInfer<ValueAt<T, K>>) => unknown,
): RowsOperator<T>
/**
 * Keeps the rows whose field equals a value. An array means any of its values, and the value may be an Observable.
 *
 * @example
 * ```ts
 * store.select(Post).pipe(where('userId', 1), where('score', '>=', 5))
 * ```
 */
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
/**
 * Keeps the rows whose field compares to a value, as in `where('age', '>=', 18)`. As in SQL, null passes no comparison.
 */
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  comparison: Comparison,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
export function where<T>(...args: unknown[]): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: whereFilter(args) })
}
