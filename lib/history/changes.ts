import { replay } from '../patches/apply.js'
import { diff } from '../patches/diff.js'
import type { Patch } from '../patches/patch.js'
import { mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import type { Data } from '../values/leaf.js'

/** The members of `after` that differ from those of `before`. */
export function changesBetween(before: Data, after: Data): Data {
  return Object.fromEntries(
    Object.entries(after).filter(([name, value]) => !equalValues(mutableCopy(before[name]), mutableCopy(value))),
  )
}

/** Changes to `before`, made to `current` instead: what someone else has changed inside the same values stays. */
export function rebased(changes: Data, before: Data, current: Data): Data {
  const merge = ([name, value]: [string, unknown]): [string, unknown] => {
    const patches: Patch[] = []
    diff(['', '', 'value'], mutableCopy(before[name]), value, patches, undefined)
    const now = { value: mutableCopy(current[name]) }
    const merged = replay(now, patches)!
    // If what was edited has gone, the edited value is written whole.
    return [name, merged === now ? value : merged['value']]
  }
  return Object.fromEntries(Object.entries(changes).map(merge))
}
