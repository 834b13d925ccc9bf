import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { keyFilter } from '../query/steps.js'
import type { Key } from '../values/key.js'
import type { OneOrMany, RowsOperator } from './types.js'

/** Keeps the rows with this primary key, or one of these. */
export function whereId<T>(keys: Live<OneOrMany<Key>>): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: keyFilter(keys) })
}
