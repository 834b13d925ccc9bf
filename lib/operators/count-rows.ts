import { stepOperator } from '../query/query-stream.js'
import type { ReducingOperator } from './types.js'

/** The number of rows. */
export function countRows<In>(): ReducingOperator<In, number> {
  return stepOperator({ kind: 'reduce', reducer: 'count' })
}
