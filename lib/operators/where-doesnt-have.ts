import type { RelationArgument, RelationText } from '../model/name-types.js'
import type { RelationName } from '../model/types.js'
import { planOf, stepOperator } from '../query/query-stream.js'
import { hasFilter } from '../query/steps.js'
import type { RelationOperator, RowsOperator } from './types.js'

/** Keeps the rows that have no related row which passes the operators. */
export function whereDoesntHave<T, K extends RelationText<T> = RelationName<T>>(
  relation: RelationArgument<T, K>,
  ...operators: RelationOperator<T, K>[]
): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: hasFilter(relation, planOf(operators), ['=', 0]) })
}
