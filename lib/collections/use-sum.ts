import { ExactSum } from '../query/exact-sum.js'
import { orderedKeys } from '../query/field-reader.js'
import { isDate } from '../values/leaf.js'
import { fitsNumber, numberIn } from '../values/numeric-text.js'
import { sortKeyOf } from '../values/order.js'
import { readField, warnerOf } from './read-field.js'

/** Adds up the numbers, numeric text and cast objects in a field. Rounding errors do not accumulate. */
export function useSum(rows: readonly object[], field: string): number {
  const warn = warnerOf(rows, field)
  const keyOf = orderedKeys(sortKeyOf, warn)
  const sum = new ExactSum()
  for (const value of readField(rows, field)) {
    if (typeof value === 'boolean' || isDate(value)) continue
    const key = keyOf(value)
    const number = typeof key === 'string' ? numberIn(key.trim()) : key
    if (number === null || number === undefined) continue
    if (typeof number === 'bigint' && !fitsNumber(number)) {
      warn(`${number} has more digits than a number holds, so the answer is rounded. Add such values as bigints.`)
    }
    sum.add(Number(number), 1)
  }
  return sum.value
}
