import { assign, holdsLeavesOrMarks, peek, put } from './container.js'
import { copyLeaf, isLeaf, isObject } from './leaf.js'
import type { Leaf } from './leaf.js'
import { contentOf, Marked } from './marks.js'

/** A deep copy of a stored value that its receiver may change. Records become plain objects, and marks are dropped. */
export function mutableCopy(stored: unknown, convert: (leaf: Leaf) => unknown = copyLeaf): unknown {
  const value = contentOf(stored)
  if (!isObject(value)) return value
  if (isLeaf(value)) return convert(value)
  const result = Array.isArray(value) ? [] : {}
  for (const name of Object.keys(value)) assign(result, name, mutableCopy(peek(value, name), convert))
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
