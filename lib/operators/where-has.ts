import type { RelationArgument, RelationText } from '../model/name-types.js'
import type { RelationName } from '../model/types.js'
import type { Comparison, Live } from '../query/plan.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import { hasFilter } from '../query/steps.js'
import type { RelationOperator, RowsOperator } from './types.js'

/**
 * Keeps the rows that have related rows which pass the operators. A count may follow the operators:
 * `whereHas('posts', where('draft', false), '>=', 2)`.
 */
export function whereHas<T, K extends RelationText<T> = RelationName<T>>(
  relation: RelationArgument<T, K>,
  ...operatorsThenCount: (RelationOperator<T, K> | Comparison | Live<number>)[]
): RowsOperator<T> {
  const end = operatorsThenCount.findIndex((part) => typeof part !== 'function')
  const operators = end < 0 ? operatorsThenCount : operatorsThenCount.slice(0, end)
  const filter = hasFilter(relation, planOf(operators), operatorsThenCount.slice(operators.length))
  return stepOperator({ kind: 'filter', filter })
}
