import { peek } from './container.js'
import { kindOf } from './errors.js'
import { isInstance } from './instance.js'
import { bytesOf, isDate, isLeaf, isMapOrSet, isObject, isTypedArray, isUrl, itemsOf } from './leaf.js'
import type { Leaf, MapOrSet, NativeArray } from './leaf.js'

/** `===`, except that NaN equals itself. */
export function sameScalar(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b)
}

export function equalLeaves(a: Leaf, b: Leaf): boolean {
  if (kindOf(a) !== kindOf(b)) return false
  if (isDate(a)) return sameScalar(Number(a), Number(b))
  if (isMapOrSet(a)) return equalValues(itemsOf(a), itemsOf(b as MapOrSet))
  if (!isTypedArray(a)) return a === b || (isUrl(a) && String(a) === String(b))
  const [own, other] = [bytesOf(a), bytesOf(b as NativeArray)]
  return own.length === other.length && own.every((byte, at) => byte === other[at])
}

export function equalValues(a: unknown, b: unknown): boolean {
  if (sameScalar(a, b)) return true
  if (!isObject(a) || !isObject(b) || Array.isArray(a) !== Array.isArray(b)) return false
  if (isLeaf(a) || isLeaf(b)) return isLeaf(a) && isLeaf(b) && equalLeaves(a, b)
  // Two instances may differ in what their members do not show.
  if (a.constructor !== Object && isInstance(a) && isInstance(b)) return false
  const names = Object.keys(a)
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => Object.hasOwn(b, name) && equalValues(peek(a, name), peek(b, name)))
  )
}
