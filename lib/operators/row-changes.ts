import type { OperatorFunction } from 'rxjs'
import type { RowChange } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'

/**
 * Emits the rows that were added, removed, updated or moved, in place of the whole list. Use it for very long lists.
 * The first emission adds every row.
 */
export function rowChanges<T>(): OperatorFunction<readonly T[], readonly RowChange<T>[]> {
  return stepOperator({ kind: 'reduce', reducer: 'changes' })
}
