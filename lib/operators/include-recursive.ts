import type { Related, RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import type { RowsOperator } from './types.js'

/**
 * Joins a relation that leads back to the same model, such as `children` or `parent`, to the end of the tree. The
 * operators apply at each level. A record is never listed below itself, so a cycle ends there.
 */
export function includeRecursive<T, K extends RelationName<T> = RelationName<T>>(
  relation: K,
  ...operators: NoInfer<RowsOperator<Related<T, K>>>[]
): RowsOperator<T> {
  return stepOperator({ kind: 'include', name: relation, plan: planOf(operators), recursive: true })
}
