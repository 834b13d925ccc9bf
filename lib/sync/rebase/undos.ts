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
  /** In place of `change`, if the store did not hold the record. */
  readonly unheld?: Change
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

/** Keeps the pending undos of refused writes from taking back their increments. It returns those that it has rewritten. */
export function withoutRefused(pending: Iterable<PendingWrite>, refused: readonly PendingWrite[]): PendingWrite[] {
  const placeOf = (id: string, { path }: Patch): string => JSON.stringify([id, path])
  const amounts = new Map<string, number>()
  for (const { id, patches } of refused) {
    for (const patch of patches) if (patch.by) amounts.set(placeOf(id, patch), patch.by)
  }
  const rewritten = new Set<PendingWrite>()
  for (const write of amounts.size > 0 ? pending : []) {
    write.patches.forEach((patch, at) => {
      const gone = patch.undoes?.filter((id) => amounts.has(placeOf(id, patch)))
      if (patch.by === undefined || !gone?.length) return
      const by = gone.reduce((sum, id) => sum + amounts.get(placeOf(id, patch))!, patch.by)
      const undoes = patch.undoes!.filter((id) => !gone.includes(id))
      write.patches[at] = withNotes(withoutNotes(patch), { by, undoes: undoes.length > 0 ? undoes : undefined })
      rewritten.add(write)
    })
  }
  return [...rewritten]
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
