import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import type { RowsOperator } from './types.js'

/** Keeps the first `count` rows. */
export function limit<T>(count: Live<number>): RowsOperator<T> {
  return stepOperator({ kind: 'limit', value: count })
}
