import { orderedKeys } from '../query/field-reader.js'
import { compareKeys, looseKeyOf } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { readField, warnerOf } from './read-field.js'

/** The first of the least (`sign` -1) or greatest (1) values. Only what stands for a number or a time takes part. */
export function extreme(rows: readonly unknown[], field: string, sign: 1 | -1): unknown {
  const keyOf = orderedKeys(looseKeyOf, warnerOf(rows, field))
  let best: unknown = 0
  let bestKey: SortKey = null
  for (const value of readField(rows, field)) {
    const key = typeof value === 'boolean' ? null : keyOf(value)
    if (key === null || typeof key === 'string') continue
    if (bestKey !== null && sign * compareKeys(key, bestKey) <= 0) continue
    best = value
    bestKey = key
  }
  return best
}
