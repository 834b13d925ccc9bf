import { stepOperator } from '../query/query-stream.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The first row, or null. */
export function firstRow<In>(): ReducingOperator<In, RowIn<In> | null> {
  return stepOperator({ kind: 'reduce', reducer: 'first' })
}
