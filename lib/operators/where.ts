import type { FieldName, FieldValue } from '../model/types.js'
import type { Comparison, Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { whereFilter } from '../query/steps.js'
import type { Comparable, OneOrMany, RowsOperator } from './types.js'

/** Keeps the rows that match. An array of values means any of them, and null means that the field is null. */
export function where<T>(predicate: (row: NoInfer<T>) => unknown): RowsOperator<T>
export function where<T, K extends FieldName<T> = FieldName<T>>(
  field: K,
  predicate: (value: NoInfer<FieldValue<T, K>>) => unknown,
): RowsOperator<T>
export function where<T, K extends FieldName<T> = FieldName<T>>(
  field: K,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
export function where<T, K extends FieldName<T> = FieldName<T>>(
  field: K,
  comparison: Comparison,
  value: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T>
export function where<T>(...args: unknown[]): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: whereFilter(args) })
}
