import type { Related, RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import type { RowsOperator } from './types.js'

/** Joins a relation to each row. The operators apply to each row's related rows, so a `limit` is per parent. */
export function include<T, K extends RelationName<T> = RelationName<T>>(
  relation: K,
  ...operators: NoInfer<RowsOperator<Related<T, K>>>[]
): RowsOperator<T> {
  return stepOperator({ kind: 'include', name: relation, plan: planOf(operators) })
}
