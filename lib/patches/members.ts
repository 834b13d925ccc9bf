import { isData, peek, peekOwn, put } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { contentOf, markOf, withMark } from '../values/marks.js'
import { elementOf, listOf, positionOf, spliced } from './lists.js'

// One vocabulary for the parts of a stored value: an object's members go by name, and a list's by element id.

export function memberOf(container: unknown, name: string): unknown {
  const content = contentOf(container)
  if (isData(content)) return peekOwn(content, name)
  const list = listOf(container)
  return list && elementOf(list, name)
}

export function memberNames(container: unknown): readonly string[] {
  const content = contentOf(container)
  return isData(content) ? Object.keys(content) : (listOf(container)?.ids ?? [])
}

/** A member to set or, with undefined, to remove. */
export type NamedValue = readonly [name: string, value: unknown]

/** A copy of an object or a list with some members changed. */
export function withMembers(container: unknown, members: readonly NamedValue[]): unknown {
  if (listOf(container)) return members.reduce(withElement, container)
  return withMark(markOf(container), fillMembers({}, contentOf(container) as Data, members))
}

/** Fills a new object with the members of another, some of them changed, and freezes it. */
export function fillMembers(copy: Data, original: Data, members: readonly NamedValue[]): Data {
  const changed = new Map(members)
  for (const name of Object.keys(original)) {
    const value = changed.has(name) ? changed.get(name) : peek(original, name)
    if (value !== undefined) put(copy, name, value)
  }
  for (const [name, value] of changed) if (value !== undefined && !Object.hasOwn(original, name)) put(copy, name, value)
  return Object.freeze(copy)
}

function withElement(stored: unknown, [id, element]: NamedValue): unknown {
  const list = listOf(stored)!
  const at = positionOf(list, id)
  const [ids, items] = element === undefined ? [[], []] : [[id], [element]]
  return spliced(stored, at, list.ids[at] === id ? 1 : 0, ids, items)
}
