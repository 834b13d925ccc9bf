import { assign, holdsLeavesOrMarks, peek, put } from './container.js'
import { isInstance } from './instance.js'
import { copyLeaf, isLeaf, isMapOrSet, isObject, mapItems } from './leaf.js'
import type { Leaf } from './leaf.js'
import { contentOf, Marked } from './marks.js'

/**
 * A deep copy that its receiver may change. Records become plain objects, and marks are dropped. An instance that a
 * cast has shown cannot be copied, and stays as it is.
 */
export function mutableCopy(stored: unknown): unknown {
  const value = contentOf(stored)
  if (!isObject(value) || isInstance(value)) return value
  if (isLeaf(value)) return isMapOrSet(value) ? mapItems(value, mutableCopy) : copyLeaf(value)
  const result = Array.isArray(value) ? [] : {}
  for (const name of Object.keys(value)) assign(result, name, mutableCopy(peek(value, name)))
  return result
}

/** Copies a stored value into a container like `mutableCopy`, except that marked values stay as they are. */
export function copyInto<C extends object>(container: C, name: string, stored: unknown): C {
  if (stored instanceof Marked) put(container, name, stored)
  else if (!isObject(stored) || !holdsLeavesOrMarks(stored)) assign(container, name, mutableCopy(stored))
  else {
    const fill = (copy: object, member: string): object => copyInto(copy, member, peek(stored, member))
    put(container, name, Object.keys(stored).reduce(fill, Array.isArray(stored) ? [] : {}))
  }
  return container
}

/** A stored value whose leaves are ordinary properties, so that an edit made to one in a draft can be seen. */
export function thawLeaves<T>(value: T): T {
  if (!isObject(value) || !holdsLeavesOrMarks(value)) return value
  const result = Array.isArray(value) ? [] : Object.create(Object.getPrototypeOf(value))
  for (const name of Object.keys(value)) assign(result, name, thawLeaves(value[name]))
  return result
}

/** Whether a stored value is a leaf that passes the test, or has one at any depth. */
export function holdsLeaf(stored: unknown, test: (leaf: Leaf) => boolean): boolean {
  const value = contentOf(stored)
  if (!isObject(value)) return false
  if (isLeaf(value)) {
    return (
      test(value) || (isMapOrSet(value) && [...value.keys(), ...value.values()].some((item) => holdsLeaf(item, test)))
    )
  }
  return holdsLeavesOrMarks(value) && Object.keys(value).some((name) => holdsLeaf(peek(value, name), test))
}
