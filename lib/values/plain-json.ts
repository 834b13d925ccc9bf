import { assign, peek } from './container.js'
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
