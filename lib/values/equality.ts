import { peek } from './container.js'
import { kindOf } from './errors.js'
import { bytesOf, isDate, isLeaf, isObject } from './leaf.js'
import type { Leaf } from './leaf.js'

/** `===`, except that NaN equals itself. */
export function sameScalar(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b)
}

export function equalLeaves(a: Leaf, b: Leaf): boolean {
  if (kindOf(a) !== kindOf(b)) return false
  if (isDate(a) || isDate(b)) return Number(a) === Number(b)
  const other = bytesOf(b)
  return a.byteLength === b.byteLength && bytesOf(a).every((byte, at) => byte === other[at])
}

export function equalValues(a: unknown, b: unknown): boolean {
  if (sameScalar(a, b)) return true
  if (!isObject(a) || !isObject(b) || Array.isArray(a) !== Array.isArray(b)) return false
  if (isLeaf(a) || isLeaf(b)) return isLeaf(a) && isLeaf(b) && equalLeaves(a, b)
  const names = Object.keys(a)
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => Object.hasOwn(b, name) && equalValues(peek(a, name), peek(b, name)))
  )
}
