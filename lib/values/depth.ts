import { peekContent } from './container.js'
import { InputError } from './errors.js'
import { isLeaf, isMapOrSet, isObject, itemsOf } from './leaf.js'

/** How deep an attribute's value, or a chain of nested relations in a payload, may go. */
export const MAX_DEPTH = 100

/** For a value that is to be put inside `outer` containers of an attribute. */
export function assertDepth(value: unknown, outer: number): void {
  if (isMapOrSet(value)) return assertDepth(itemsOf(value), outer)
  const isContainer = isObject(value) && !isLeaf(value)
  if (outer + (isContainer ? 1 : 0) > MAX_DEPTH) throw tooDeep()
  if (isContainer) for (const name of Object.keys(value)) assertDepth(peekContent(value, name), outer + 1)
}

export function tooDeep(): InputError {
  return new InputError('TOO_DEEP', `the value nests deeper than ${MAX_DEPTH} levels. Flatten it.`)
}
