import { assign, peek } from './container.js'
import { equalValues, sameScalar } from './equality.js'
import { isInstance } from './instance.js'
import { copyLeaf, isDate, isLeaf, isMap, isMapOrSet, isObject, isUrl, itemsOf } from './leaf.js'
import { contentOf } from './marks.js'

/**
 * A copy of a value as an API would spell it, without tags. Dates, URLs and instances give their `toJSON()`, a Set
 * becomes an array, and a Map an object or, if a key is no string, an array of pairs. Bigints, typed arrays and Blobs
 * stay what they are.
 */
export function toPlainJson(stored: unknown): unknown {
  const value = contentOf(stored)
  if (!isObject(value)) return value
  if (hasToJson(value)) return toPlainJson(value.toJSON())
  if (isMapOrSet(value)) {
    const isNamed = isMap(value) && [...value.keys()].every((key) => typeof key === 'string')
    return toPlainJson(isNamed ? Object.fromEntries(value) : itemsOf(value))
  }
  if (isLeaf(value)) return copyLeaf(value)
  const result = Array.isArray(value) ? [] : {}
  for (const name of Object.keys(value)) assign(result, name, toPlainJson(peek(value, name)))
  return result
}

/** A record's own `toJSON` does not count, because it may well call `$toJson`. */
export function hasToJson(value: object): value is { toJSON(): unknown } {
  return 'toJSON' in value && typeof value.toJSON === 'function' && (isInstance(value) || isDate(value) || isUrl(value))
}

export function sameJson(a: unknown, b: unknown): boolean {
  return equalValues(toPlainJson(a), toPlainJson(b))
}

/** Whether two instances have the same JSON and, as far as they show them, the same members. */
export function looksUnchanged(a: unknown, b: unknown): boolean {
  return isObject(a) && hasToJson(a) && sameJson(a, b) && sameMembers(a, b, 3)
}

function sameMembers(a: unknown, b: unknown, depth: number): boolean {
  if (sameScalar(a, b)) return true
  if (!isObject(a) || !isObject(b) || a.constructor !== b.constructor || depth === 0) return false
  if (isLeaf(a)) return equalValues(a, b)
  return Object.keys({ ...a, ...b }).every((name) => sameMembers(a[name], b[name], depth - 1))
}
