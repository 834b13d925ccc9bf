import type { StoredRecord } from '../model/record.js'
import { applyFitting } from '../patches/apply.js'
import { memberAt, valueAt } from '../patches/members.js'
import { withValue } from '../patches/notes.js'
import type { Patch } from '../patches/patch.js'
import { freezeOver } from '../values/freeze.js'
import { patchesOf } from './commit.js'
import type { Change } from './commit.js'

/**
 * Takes apart a record that one transaction has saved and then incremented. A server may have that record already, and
 * then the increments must add to its numbers.
 */
export function splitIncrements(change: Change): { readonly start: StoredRecord; readonly increments: Patch[] } {
  const { after, intents = [] } = change
  const starts = intents.flatMap((intent): Patch[] => {
    if (!('path' in intent)) return []
    const patch: Patch = { op: 'replace', path: ['', '', ...intent.path] }
    return [withValue(patch, freezeOver(memberAt(after, intent.path), intent.from, change.table.context.markRules()))]
  })
  if (starts.length === 0) return { start: after!, increments: [] }
  const before = applyFitting(after, starts.reverse())
  const increments = patchesOf([{ ...change, before }]).filter(({ by }) => by !== undefined)
  const undone = increments.map((patch) => withValue(patch, valueAt(before, patch)))
  return { start: applyFitting(after, undone)!, increments }
}
