import type { StoredRecord } from '../model/record.js'
import { diff } from '../patches/diff.js'
import { withNotes } from '../patches/notes.js'
import type { Patch } from '../patches/patch.js'
import { indexIdOf } from '../values/key.js'
import { amountOf } from './intents.js'
import type { Intent } from './intents.js'
import type { Origin, Row } from './row.js'
import type { Table } from './table.js'

/** What one transaction did to one record. Undefined stands for no record. */
export interface Change {
  readonly table: Table
  readonly row: Row
  readonly before: StoredRecord | undefined
  readonly after: StoredRecord | undefined
  /** What some of the transaction's writes to the record meant, in their order. */
  readonly intents?: readonly Intent[] | undefined
  /** The store does not hold the record. `before` and `after` have only its key and what was written. */
  readonly isUnheld?: true
}

/** A row that a transaction has given another place in insertion order. */
export interface Move {
  readonly table: Table
  readonly row: Row
  /** The place that it had. */
  readonly seq: number
}

/**
 * What a commit stands for, where that is not simply an edit.
 *
 * - `'reply'`: a server's answer to this client's own write. Undo does not take it for someone else's edit.
 * - `'undo'`: an undo or a redo. If the write that it takes back has not been sent yet, neither is sent.
 * - `'timeTravel'`: a past state that the devtools show, or the way back from it. It is neither synced nor stored.
 */
export type CommitKind = 'reply' | 'undo' | 'timeTravel'

/** What a transaction says about itself. Of nested transactions the outermost decides, but any may supply the name. */
export interface CommitLabel {
  readonly origin?: Origin | undefined
  /** For people to read. No code acts on it. */
  readonly name?: string | undefined
  readonly kind?: CommitKind | undefined
  /** It takes back writes that a server has refused. The same commit may bring other news too. */
  readonly isRollback?: boolean | undefined
  /** The object that made the commit, so that it can tell its own commits from the others. */
  readonly author?: object | undefined
}

/** A commit as the package's own code sees it: one net change for each record. */
export interface ChangeSet extends CommitLabel {
  /** The number of the commit in its store. */
  readonly version: number
  readonly origin: Origin
  readonly changes: readonly Change[]
  readonly moves: readonly Move[]
  /** The writes to records that the store does not hold. They concern only a link. */
  readonly unheld: readonly Change[]
  /** It does not start a sync by itself. */
  readonly quiet: boolean
}

/** A commit as `store.patches$` shows it. */
export interface Commit {
  readonly origin: Origin
  readonly patches: readonly Patch[]
  /** Applied in order, they take the commit back. */
  readonly inversePatches: readonly Patch[]
  /** The name that its transaction was given. */
  readonly name?: string
  /** It does not start a sync by itself. */
  readonly quiet?: true
}

export function describeCommit({ origin, name, quiet, changes }: ChangeSet): Commit {
  return {
    ...(quiet ? { quiet } : name !== undefined && { name }),
    origin,
    patches: patchesOf(changes),
    inversePatches: patchesOf(changes, true).reverse(),
  }
}

export function patchesOf(changes: readonly Change[], inverse = false): Patch[] {
  const patches: Patch[] = []
  for (const { table, row, before, after, intents } of changes) {
    const path = [table.schema.entity, indexIdOf(row.id)]
    const rules = table.context.markRules()
    if (!intents?.some((intent) => 'path' in intent)) {
      diff(path, inverse ? after : before, inverse ? before : after, patches, rules)
      continue
    }
    const [forward, backward]: [Patch[], Patch[]] = [[], []]
    diff(path, before, after, forward, rules)
    diff(path, after, before, backward, rules)
    const opposites = new Map(backward.map((patch) => [JSON.stringify(patch.path), patch]))
    for (const patch of forward) {
      const opposite = opposites.get(JSON.stringify(patch.path))
      const by = opposite && amountOf(intents, patch, opposite.value)
      if (by === undefined) continue
      withNotes(patch, { by })
      withNotes(opposite!, { by: -by })
    }
    for (const patch of inverse ? backward : forward) patches.push(patch)
  }
  return patches
}
