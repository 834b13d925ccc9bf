import { isData, peek, peekOwn, put } from '../values/container.js'
import { equalValues } from '../values/equality.js'
import type { Data } from '../values/leaf.js'
import { contentOf, Marked, markOf, withMark } from '../values/marks.js'
import type { MarkRules, MemberChange } from '../values/marks.js'
import { isElementId } from './element-ids.js'
import { elementOf, listOf, withElements } from './lists.js'
import { RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'

// The parts of a stored value: an object's members go by name, and a list's by element id. Diffing, applying and
// merging patches reach the parts through these functions, and so need not know of marks.

export function memberOf(container: unknown, name: string): unknown {
  const content = contentOf(container)
  if (isData(content)) return peekOwn(content, name)
  const list = listOf(container)
  return list && elementOf(list, name)
}

/** The stored value at the end of a path of member names. */
export function memberAt(container: unknown, path: readonly (string | number)[]): unknown {
  return path.map(String).reduce(memberOf, container)
}

/** What a record has at the place that a patch names. */
export function valueAt(record: Data | undefined, { path }: Patch): unknown {
  return memberAt(record, path.slice(RECORD_PATH))
}

export function memberNames(container: unknown): readonly string[] {
  const content = contentOf(container)
  return isData(content) ? Object.keys(content) : (listOf(container)?.ids ?? [])
}

/** Whether a member of this name can be added: an element id needs a list, and any other name an object. */
export function canHold(container: unknown, name: string): boolean {
  return isElementId(name) ? listOf(container) !== undefined : isData(contentOf(container))
}

/** The members that differ between two values. Undefined if the one can only replace the other as a whole. */
export function changedMembers(
  before: unknown,
  after: unknown,
  rules: MarkRules | undefined,
): MemberChange[] | undefined {
  if (before instanceof Marked || after instanceof Marked) {
    const elements = rules?.changedElements(before, after)
    if (elements || !equalValues(markOf(before), markOf(after))) return elements
  }
  const [old, next] = [contentOf(before), contentOf(after)]
  if (!isWalkable(old) || !isWalkable(next)) return undefined
  const changes: MemberChange[] = []
  for (const name of Object.keys(next)) {
    const was = peekOwn(old, name)
    const is = peek(next, name)
    if (was !== is) changes.push([name, was, is])
  }
  for (const name of Object.keys(old)) if (!Object.hasOwn(next, name)) changes.push([name, peek(old, name), undefined])
  return changes
}

/** An object with one of these names is replaced whole, so that no consumer of a path can reach a prototype. */
function isWalkable(value: unknown): value is Data {
  return isData(value) && !Object.hasOwn(value, '__proto__') && !Object.hasOwn(value, 'constructor')
}

/** A member to set or, with undefined, to remove. */
export type NamedValue = readonly [name: string, value: unknown]

/** A copy of an object or a list with some members changed. */
export function withMembers(container: unknown, members: readonly NamedValue[]): unknown {
  if (listOf(container)) return withElements(container, members)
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
