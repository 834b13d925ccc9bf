import type { FieldArgument, FieldText, ValueAt } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import type { Comparison, Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { whereFilter } from '../query/steps.js'
import type { Comparable, OneOrMany, RowsOperator } from './types.js'

/** Keeps the rows that match. An array of values means any of them, and null means that the field is null. */
export function where<T>(predicate: (row: NoInfer<T>) => unknown): RowsOperator<T>
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  predicate: (value: NoInfer<ValueAt<T, K>>) => unknown,
): RowsOperator<T>
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
export function where<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  comparison: Comparison,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
export function where<T>(...args: unknown[]): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: whereFilter(args) })
}
