import { withNotes, withoutNotes } from '../../patches/notes.js'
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
 * If a change takes back the last of a record's pending edits, this pairs them and gives the change's patches, which
 * say so. An undo can take back several edits that the history has grouped. Any other change can take back one removal.
 */
export function undoingPatches(edits: readonly PendingEdit[], change: Change, isUndo: boolean): Patch[] | undefined {
  const undone: PendingEdit[] = []
  let patches: Patch[] | undefined
  for (let at = edits.length - 1; at >= 0; at--) {
    const edit = edits[at]!
    // Increments commute, so those of another tab do not stand in the way.
    if (edit.isPaired || (!edit.change && change.intents && edit.patches.every(({ by }) => by !== undefined))) continue
    if (!edit.change || !(isUndo || (undone.length === 0 && edit.patches.every(({ op }) => op === 'remove')))) break
    undone.push(edit)
    patches ??= patchesOf([change])
    const intents = undone.flatMap((each) => [...(each.change!.intents ?? [])].reverse()).reverse()
    const inverse = patchesOf([{ ...edit.change, after: undone[0]!.change!.after, intents }], true)
    if (!equalValues(patches.map(effectOf), inverse.map(effectOf))) continue
    for (const each of undone) each.isPaired = true
    // If the delete never happens after all, the record that comes back must not overwrite the one that stayed.
    const defaults = change.before ? undefined : attributesOf(change.after!, () => true)
    return patches.map((patch) => withNotes(patch, { defaults, undoes: undone.map(({ write }) => write.id) }))
  }
  return undefined
}

/** Keeps the pending undos of a refused write from taking back its increments. It returns those that it has rewritten. */
export function withoutRefused(pending: Iterable<PendingWrite>, refused: PendingWrite): PendingWrite[] {
  const amounts = new Map(refused.patches.flatMap(({ path, by }) => (by ? [[JSON.stringify(path), by] as const] : [])))
  return (amounts.size > 0 ? [...pending] : []).filter(({ patches }) => {
    const former = [...patches]
    former.forEach((patch, at) => {
      const amount =
        patch.by !== undefined && patch.undoes?.includes(refused.id) && amounts.get(JSON.stringify(patch.path))
      if (!amount) return
      const undoes = patch.undoes!.filter((id) => id !== refused.id)
      const notes = { by: patch.by! + amount, undoes: undoes.length > 0 ? undoes : undefined }
      patches[at] = withNotes(withoutNotes(patch), notes)
    })
    return former.some((patch, at) => patch !== patches[at])
  })
}

/** Opposite increments cancel out, whatever others have added in between. */
function effectOf(patch: Patch): unknown {
  return patch.by === undefined ? patch : [patch.path, patch.by]
}

/** Finds the changes that cancel out, because a write and its undo are both still unsent. */
export class UndoneChanges {
  private readonly unsent = new Map<string, PendingWrite>()
  /** By the name of each record whose patches are left out of a write: all the writes that cancel out on it. */
  private readonly skipped = new WeakMap<PendingWrite, Map<string, readonly PendingWrite[]>>()

  /** Takes note of unsent writes, in their order. */
  add(writes: readonly PendingWrite[]): this {
    for (const write of writes) {
      this.unsent.set(write.id, write)
      for (const patch of write.patches) {
        if (!patch.undoes?.every((id) => this.unsent.has(id))) continue
        const partners = [write, ...patch.undoes.map((id) => this.unsent.get(id)!)]
        for (const each of partners) {
          this.skipped.set(each, (this.skipped.get(each) ?? new Map()).set(nameOfPatch(patch), partners))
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
      if (!skipped) return write.patches
      const left = write.patches.filter((patch) => !skipped.has(nameOfPatch(patch)))
      if (!left.some(({ cause }) => cause) || skipped.size === 0) return left
      // A hub cannot work out the cascade of a deletion that is left out, so what stands of it goes as plain patches.
      const others = new Set([...skipped.values()].flat().filter((other) => other !== write))
      const takenBack = new Set([...others].flatMap(({ patches }) => patches.map(nameOfPatch)))
      return left.map((patch) => (patch.cause && !takenBack.has(nameOfPatch(patch)) ? withoutNotes(patch) : patch))
    })
  }

  /** Those of some writes that cancel out with a write which is not among them. */
  partedIn(writes: readonly PendingWrite[]): PendingWrite[] {
    const paired = new Set(writes.filter((write) => this.skipped.has(write)))
    return [...paired].filter((write) =>
      [...this.skipped.get(write)!.values()].flat().some((other) => !paired.has(other)),
    )
  }

  /** A write is to be sent whole after all, and so is what takes it back. */
  unpair(write: PendingWrite): void {
    for (const [name, partners] of [...this.skipped.get(write)!]) {
      for (const each of partners) this.skipped.get(each)!.delete(name)
    }
  }
}
