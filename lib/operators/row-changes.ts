import type { OperatorFunction } from 'rxjs'
import type { RowChange } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'

/** The steps that turn each result into the next, for lists too long to copy. The first emission adds every row. */
export function rowChanges<T>(): OperatorFunction<readonly T[], readonly RowChange<T>[]> {
  return stepOperator({ kind: 'reduce', reducer: 'changes' })
}
