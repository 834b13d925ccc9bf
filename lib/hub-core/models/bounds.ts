import { memberNames, memberOf, withMembers } from '../../patches/members.js'
import type { NamedValue } from '../../patches/members.js'
import type { NotedPatch } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import { holdsLeavesOrMarks } from '../../values/container.js'
import { describeValue } from '../../values/errors.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { clamp, contentOf, isBounded, markOf, withMark } from '../../values/marks.js'

/** As in a store, a plain number that is written over a bounded one takes over its bounds, unless its patch says otherwise. */
export function keepingBounds(before: Data | undefined, after: Data, patches: readonly NotedPatch[]): Data {
  if (!before || !mayHoldBounds(before)) return after
  // Only a record that has been deleted and saved anew comes as a whole `replace`.
  const freeing = patches.filter(({ op, path, unbinds }) => unbinds || (op !== 'add' && path.length === RECORD_PATH))
  const freed = new Set(freeing.map(({ path }) => JSON.stringify(path.slice(RECORD_PATH))))
  const keep = (was: unknown, is: unknown, path: readonly string[]): unknown => {
    if (was === is || !isObject(was) || freed.has(JSON.stringify(path))) return is
    const { min, max, type } = markOf(was)
    if (isBounded(was)) return typeof is === 'number' || is === null ? withMark({ min, max, type }, is) : is
    const changes = (mayHoldBounds(was) ? memberNames(is) : []).flatMap((name): NamedValue[] => {
      const kept = keep(memberOf(was, name), memberOf(is, name), [...path, name])
      return Object.is(kept, memberOf(is, name)) ? [] : [[name, kept]]
    })
    return changes.length > 0 ? withMembers(is, changes) : is
  }
  return keep(before, after, []) as Data
}

/** What is wrong with the first bounded value in a stored one that is outside its bounds. */
export function flawInBounds(stored: unknown): string | undefined {
  const [value, { min, max }] = [contentOf(stored), markOf(stored)]
  if (isBounded(stored) && value !== null) {
    if (typeof value === 'number' && clamp({ min, max }, value) === value) return undefined
    return `${describeValue(value)} is out of bounds. Send a number from ${min ?? -Infinity} to ${max ?? Infinity}.`
  }
  for (const name of mayHoldBounds(stored) ? memberNames(stored) : []) {
    const flaw = flawInBounds(memberOf(stored, name))
    if (flaw) return flaw
  }
  return undefined
}

function mayHoldBounds(stored: unknown): boolean {
  const value = contentOf(stored)
  return isObject(value) && holdsLeavesOrMarks(value)
}
