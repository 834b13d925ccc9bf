import { peek } from '../values/container.js'
import { isObject, isTypedArray } from '../values/leaf.js'

/** About how many bytes a value takes on the wire. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 3
  if (!isObject(value)) return 8
  if (isTypedArray(value)) return value.byteLength * 1.4
  let weight = 2
  for (const name of Object.keys(value)) weight += name.length + 3 + weightOf(peek(value, name))
  return weight
}
