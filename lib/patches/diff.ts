import { copyInto } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import type { MarkRules } from '../values/marks.js'
import { changedMembers } from './members.js'
import type { Patch } from './patch.js'

/** Adds the patches that lead from one value to another. Undefined stands for absent. Values are copied. */
export function diff(
  path: Patch['path'],
  before: unknown,
  after: unknown,
  patches: Patch[],
  rules: MarkRules | undefined,
): void {
  if (before === after) return
  if (after === undefined) patches.push({ op: 'remove', path })
  else if (before === undefined) patches.push(copyInto({ op: 'add', path }, 'value', after))
  else {
    const members = changedMembers(before, after, rules)
    if (members) for (const [name, was, is] of members) diff([...path, name], was, is, patches, rules)
    else if (!equalValues(before, after)) patches.push(copyInto({ op: 'replace', path }, 'value', after))
  }
}
