import { planOf, stepOperator } from '../query/query-stream.js'
import { groupFilter } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Keeps the rows that pass all the filters. Inside `whereAny`, it makes them one alternative. */
export function whereAll<T>(...filters: NoInfer<RowsOperator<T>>[]): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: groupFilter(planOf(filters)) })
}
