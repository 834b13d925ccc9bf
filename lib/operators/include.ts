import type { OperatorFunction } from 'rxjs'
import type { Loaded } from '../model/loaded-types.js'
import type { IfResolved, RelationArgument, RelationText } from '../model/name-types.js'
import type { RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import type { LoadedByOperators, LoadingOperators, RelationOperator, RowsOperator, Uninferred } from './types.js'

/**
 * Loads a relation into each row, and keeps it live. The operators apply to each row's related rows, so a `limit` is
 * per parent.
 *
 * @example
 * ```ts
 * store.select(User).pipe(include('posts', orderBy('score', 'desc'), limit(3)))
 * ```
 */
export function include<T, K extends RelationText<T>, A, B, C, D, E>(
  relation: IfResolved<T, K, RelationArgument<T, K>>,
  ...operators: LoadingOperators<T, K, A, B, C, D, E>
): OperatorFunction<readonly T[], readonly Uninferred<Loaded<T, K, LoadedByOperators<T, K, [A, B, C, D, E]>> & T>[]>
export function include<T, K extends RelationText<T> = RelationName<T>>(
  relation: RelationArgument<T, K>,
  ...operators: RelationOperator<T, K>[]
): RowsOperator<T>
export function include(relation: string, ...operators: unknown[]): unknown {
  return stepOperator({ kind: 'include', name: relation, plan: planOf(operators) })
}
