import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import type { RowsOperator } from './types.js'

/** Skips the first `count` rows. */
export function offset<T>(count: Live<number>): RowsOperator<T> {
  return stepOperator({ kind: 'offset', value: count })
}
