import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { keyOrderStep } from '../query/steps.js'
import type { Key } from '../values/key.js'
import type { RowsOperator } from './types.js'

/** Keeps the records with these primary keys, in this order. */
export function orderByKeys<T>(keys: Live<readonly Key[] | ReadonlySet<Key>>): RowsOperator<T> {
  return stepOperator(keyOrderStep(keys))
}
