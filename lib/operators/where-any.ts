import { planOf, stepOperator } from '../query/query-stream.js'
import { groupFilter } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Keeps the rows that pass at least one of the filters. */
export function whereAny<T>(...filters: NoInfer<RowsOperator<T>>[]): RowsOperator<T> {
  return stepOperator({
    kind: 'filter',
    filter: { kind: 'any', filters: filters.map((each) => groupFilter(planOf([each]))) },
  })
}
