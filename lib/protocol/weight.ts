import { peek } from '../values/container.js'
import { isMapOrSet, isObject, isTypedArray, isUrl, itemsOf } from '../values/leaf.js'

/** About how many bytes a value takes on the wire. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 3
  if (!isObject(value)) return 8
  if (isTypedArray(value)) return value.byteLength * 1.4
  if (isMapOrSet(value)) return weightOf(itemsOf(value))
  if (isUrl(value)) return weightOf(value.href)
  let weight = 2
  for (const name of Object.keys(value)) weight += name.length + 3 + weightOf(peek(value, name))
  return weight
}
