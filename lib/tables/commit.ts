import type { StoredRecord } from '../model/record.js'
import { diff } from '../patches/diff.js'
import type { Patch } from '../patches/patch.js'
import { indexIdOf } from '../values/key.js'
import type { Origin, Row } from './row.js'
import type { Table } from './table.js'

export interface Change {
  readonly table: Table
  readonly row: Row
  readonly before: StoredRecord | undefined
  readonly after: StoredRecord | undefined
}

export interface Notes {
  readonly name?: string
  readonly quiet?: true
}

/** What one transaction did: one net change for each record. */
export interface ChangeSet {
  readonly version: number
  readonly origin: Origin
  readonly changes: readonly Change[]
  readonly notes: Notes | undefined
}

export interface Commit {
  readonly origin: Origin
  readonly patches: readonly Patch[]
  /** Applied in order, they take the commit back. */
  readonly inversePatches: readonly Patch[]
  /** The name that its transaction was given. */
  readonly name?: string
  /** It is not to start a sync by itself. */
  readonly quiet?: true
}

/** The name of a commit that only shows a past state, and so is neither synced nor stored. */
export const TIME_TRAVEL = 'time travel'

/** The name of a commit that brings a server's answer to this client's own write, as opposed to someone else's edit. */
export const REPLY = 'reply'

export function describeCommit({ origin, changes, notes }: ChangeSet): Commit {
  return { ...notes, origin, patches: patchesOf(changes), inversePatches: patchesOf(changes, true).reverse() }
}

export function patchesOf(changes: readonly Change[], inverse = false): Patch[] {
  const patches: Patch[] = []
  for (const { table, row, before, after } of changes) {
    const path = [table.schema.entity, indexIdOf(row.id)]
    diff(path, inverse ? after : before, inverse ? before : after, patches, table.context.markRules())
  }
  return patches
}
