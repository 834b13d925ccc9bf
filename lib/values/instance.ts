import { isLeaf, isMapOrSet, isObject, itemsOf } from './leaf.js'
import type { Data } from './leaf.js'
import { Marked } from './marks.js'

/** Every record has this, which tells it from an instance of a class that the store knows nothing about. */
export const IS_RECORD = Symbol('record')

/** Whether an object has a class other than `Object`, in this realm or another. */
export function hasClass(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype !== Object.prototype && prototype !== null && Object.getPrototypeOf(prototype) !== null
}

declare const INSTANCE: unique symbol

/** The brand keeps TypeScript from concluding that what is no instance is no object. */
export type Instance = Data & { readonly [INSTANCE]: true }

/** An object of the user's own class, such as a cast may show. Its members do not tell all that it holds. */
export function isInstance(value: unknown): value is Instance {
  if (!isObject(value) || Array.isArray(value) || !hasClass(value)) return false
  return !isLeaf(value) && !(IS_RECORD in value) && !(value instanceof Marked)
}

/** For a value that is known not to contain itself. */
export function holdsInstance(value: unknown): boolean {
  if (!isObject(value)) return false
  return (
    isInstance(value) ||
    (isMapOrSet(value) ? itemsOf(value) : isLeaf(value) ? [] : Object.values(value)).some(holdsInstance)
  )
}
