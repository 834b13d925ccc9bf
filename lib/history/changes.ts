import { hasOrigin, sameOrigin, shownAfresh } from '../model/conversion.js'
import { applyPatches, unlessConflict } from '../patches/apply.js'
import { diff } from '../patches/diff.js'
import type { Patch } from '../patches/patch.js'
import { assign, peek, peekContent, peekOwn } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { holdsInstance, isInstance } from '../values/instance.js'
import { isLeaf, isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { contentOf } from '../values/marks.js'
import { looksUnchanged } from '../values/plain-json.js'

/** The members of `after` that differ from those of `before`. */
export function changesBetween(before: Data, after: Data): Data {
  return Object.fromEntries(
    Object.entries(after).filter(([name, value]) => !looksTheSame(peekOwn(before, name), value)),
  )
}

/** Equality for shown values, in which casts may have put instances. */
function looksTheSame(a: unknown, b: unknown): boolean {
  if (sameOrigin(a, b)) return true
  if (isInstance(a) || isInstance(b)) {
    // An instance that a read made may have been changed in place, so being the same object does not settle it.
    return (
      isInstance(a) &&
      isInstance(b) &&
      a.constructor === b.constructor &&
      (a === b ? !hasOrigin(a) : looksUnchanged(a, b))
    )
  }
  const [left, right] = [contentOf(a), contentOf(b)]
  if (
    !isObject(left) ||
    !isObject(right) ||
    isLeaf(left) ||
    isLeaf(right) ||
    Array.isArray(left) !== Array.isArray(right)
  ) {
    return equalValues(mutableCopy(left), mutableCopy(right))
  }
  const names = Object.keys(right)
  return (
    names.length === Object.keys(left).length &&
    names.every((name) => looksTheSame(peekOwn(left, name), peek(right, name)))
  )
}

/** A plain, mutable copy of a record and its relations. Each instance that a cast has shown is made anew for it. */
export function plainCopy(shown: unknown): unknown {
  if (hasOrigin(shown) || !isObject(shown) || isLeaf(shown) || isInstance(shown)) return shownAfresh(shown)
  const copy = Array.isArray(shown) ? [] : {}
  for (const name of Object.keys(shown)) assign(copy, name, plainCopy(peekContent(shown, name)))
  return copy
}

/** Changes to `before`, made to `current` instead: what someone else has changed inside the same values stays. */
export function rebased(changes: Data, before: Data, current: Data): Data {
  const merge = ([name, value]: [string, unknown]): [string, unknown] => {
    // What a cast shows as an instance is one value, of which no part can be merged.
    if ([value, before[name], current[name]].some(holdsInstance)) return [name, value]
    const patches: Patch[] = []
    diff(['', '', 'value'], mutableCopy(before[name]), value, patches, undefined)
    const now = { value: mutableCopy(current[name]) }
    // If what was edited has gone, the edited value is written whole.
    return [name, unlessConflict(() => applyPatches(now, patches)!['value'], value)]
  }
  return Object.fromEntries(Object.entries(changes).map(merge))
}
