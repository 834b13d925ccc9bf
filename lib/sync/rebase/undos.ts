import { withNotes } from '../../patches/notes.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import { patchesOf } from '../../tables/commit.js'
import type { Change } from '../../tables/commit.js'
import { equalValues } from '../../values/equality.js'
import { attributesOf } from './creations.js'
import type { PendingWrite } from './pending-write.js'

/** What a pending write does to one record. */
export interface PendingEdit {
  readonly write: PendingWrite
  readonly patches: readonly Patch[]
  /** Known only in the tab that made the write. */
  readonly change?: Change | undefined
  /** It takes an earlier edit back, or has been taken back. */
  isPaired?: boolean | undefined
}

/**
 * If a change takes back the last of a record's pending edits, this pairs the two and gives the change's patches, which
 * say so. Anything can be taken back by an undo, and a removal also by writing the same value again.
 */
export function undoingPatches(edits: readonly PendingEdit[], change: Change, isUndo: boolean): Patch[] | undefined {
  let at = edits.length - 1
  while (edits[at]?.isPaired) at--
  const last = edits[at]
  if (!last?.change || !(isUndo || last.patches.every(({ op }) => op === 'remove'))) return undefined
  const patches = patchesOf([change])
  if (!equalValues(patches, patchesOf([last.change], true))) return undefined
  last.isPaired = true
  // If the delete never happens after all, the record that comes back must not overwrite the one that stayed.
  const defaults = change.before ? undefined : attributesOf(change.after!, () => true)
  return patches.map((patch) => withNotes(patch, { defaults, undoes: last.write.id }))
}

/** Finds the changes that cancel out, because a write and its undo are both still unsent. */
export class UndoneChanges {
  private readonly unsent = new Map<string, PendingWrite>()
  /** The names of the records whose patches are left out of a write. */
  private readonly skipped = new WeakMap<PendingWrite, Set<string>>()

  /** Takes note of unsent writes, in their order. */
  add(writes: readonly PendingWrite[]): this {
    for (const write of writes) {
      this.unsent.set(write.id, write)
      for (const patch of write.patches) {
        const undone = patch.undoes === undefined ? undefined : this.unsent.get(patch.undoes)
        for (const each of undone ? [undone, write] : []) {
          this.skipped.set(each, (this.skipped.get(each) ?? new Set<string>()).add(nameOfPatch(patch)))
        }
      }
    }
    return this
  }

  /** These writes have been sent or settled, so an undo that comes later must be sent too. */
  remove(writes: readonly PendingWrite[]): void {
    for (const { id } of writes) this.unsent.delete(id)
  }

  /** The patches of some writes, without those that cancel out. */
  patchesOf(writes: readonly PendingWrite[]): Patch[] {
    return writes.flatMap((write) => {
      const skipped = this.skipped.get(write)
      return skipped ? write.patches.filter((patch) => !skipped.has(nameOfPatch(patch))) : write.patches
    })
  }
}
