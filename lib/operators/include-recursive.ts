import type { OperatorFunction } from 'rxjs'
import type { RecursivelyLoaded } from '../model/loaded-types.js'
import type { IfResolved, RelationArgument, RelationText } from '../model/name-types.js'
import type { RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import type { LoadedByOperators, LoadingOperators, RelationOperator, RowsOperator, Uninferred } from './types.js'

/**
 * Joins a relation that leads back to the same model, such as `children` or `parent`, to the end of the tree. The
 * operators apply at each level. A record is never listed below itself, so a cycle ends there.
 */
export function includeRecursive<T, K extends RelationText<T>, A, B, C, D, E>(
  relation: IfResolved<T, K, RelationArgument<T, K>>,
  ...operators: LoadingOperators<T, K, A, B, C, D, E>
): OperatorFunction<
  readonly T[],
  readonly Uninferred<RecursivelyLoaded<T, K, LoadedByOperators<T, K, [A, B, C, D, E]>> & T>[]
>
export function includeRecursive<T, K extends RelationText<T> = RelationName<T>>(
  relation: RelationArgument<T, K>,
  ...operators: RelationOperator<T, K>[]
): RowsOperator<T>
export function includeRecursive(relation: string, ...operators: unknown[]): unknown {
  return stepOperator({ kind: 'include', name: relation, plan: planOf(operators), recursive: true })
}
