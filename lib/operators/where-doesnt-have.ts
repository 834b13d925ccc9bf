import type { Related, RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import { hasFilter } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Keeps the rows that have no related row which passes the operators. */
export function whereDoesntHave<T, K extends RelationName<T> = RelationName<T>>(
  relation: K,
  ...operators: NoInfer<RowsOperator<Related<T, K>>>[]
): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: hasFilter(relation, planOf(operators), ['=', 0]) })
}
