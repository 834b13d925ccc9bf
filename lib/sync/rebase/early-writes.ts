import { givenAttributes, withNotes } from '../../patches/notes.js'
import type { NotedPatch } from '../../patches/notes.js'
import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import { byAge } from './pending-write.js'
import type { PendingWrite } from './pending-write.js'

/**
 * Revises writes that were made without knowing which records exist. One that creates a record which is `known`, or
 * which an older write creates, becomes an edit of the attributes that were given. It returns the writes that have
 * changed.
 */
export function turnIntoEdits(writes: Iterable<PendingWrite>, known: Set<string>): PendingWrite[] {
  const revise = (patch: NotedPatch): Patch[] => {
    if (isWhole(patch, 'remove')) known.delete(nameOfPatch(patch))
    else if (isWhole(patch, 'add')) {
      const { undoes } = patch
      if (known.has(nameOfPatch(patch))) return givenAttributes(patch).map((edit) => withNotes(edit, { undoes }))
      known.add(nameOfPatch(patch))
    }
    return [patch]
  }
  return [...writes].sort(byAge).filter(({ patches }) => {
    const revised = patches.flatMap(revise)
    const differs = revised.some((patch, at) => patch !== patches[at])
    revised.forEach((patch, at) => (patches[at] = patch))
    return differs
  })
}
