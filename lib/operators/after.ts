import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import type { CursorRow, RowsOperator } from './types.js'

/**
 * Keeps the rows that follow a row in the query's order, which gives the next page at any depth. Null or undefined asks
 * for the first page.
 */
export function after<T>(row: NoInfer<Live<CursorRow<T>>>): RowsOperator<T> {
  return stepOperator({ kind: 'after', value: row })
}
