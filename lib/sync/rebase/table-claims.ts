import type { Patch } from '../../patches/patch.js'
import { SyncError } from '../../protocol/errors.js'
import { patchesOf } from '../../tables/commit.js'
import type { Change } from '../../tables/commit.js'
import type { Database } from '../../tables/database.js'
import { restoreRecords } from '../../tables/restore-records.js'
import { newRow, originOf } from '../../tables/row.js'
import type { Row } from '../../tables/row.js'
import type { Table } from '../../tables/table.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { noteInput } from './creations.js'

/** What a table remembers of the last link that synced it. */
interface Claim {
  readonly space: string | undefined
  /** The records that had pending writes when that link closed. */
  readonly leftBehind: Set<Token>
}

/** Hears of each input for a record that exists, even one that changes nothing. `restated` is as from `noteInput`. */
export type EditListener = (table: Table, row: Row, restated: readonly string[], input: Data, isRecipe: boolean) => void

const claims = new WeakMap<Table, Claim>()
/** The writes to records that were not held, which were pending when their link closed. */
const unheldWrites = new WeakMap<Table, Change[]>()

/**
 * Marks tables as synced, until the function that it returns is called. Two links on one table would each send every
 * write, and remove the other's records.
 */
export function claimTables(tables: readonly Table[], onEdit: EditListener): () => void {
  const taken = tables.find(({ isSynced }) => isSynced)
  if (taken) {
    const cure = 'Close it first, or use a store for each link.'
    throw new SyncError('BAD_OPTION', `another link already syncs this model. ${cure}`, { entity: taken.schema.entity })
  }
  for (const table of tables) {
    table.isSynced = true
    table.onInput = (row, input, isNew, isRecipe = false) => {
      const restated = noteInput(row, input, isNew)
      if (!isNew) onEdit(table, row, restated, input, isRecipe)
    }
  }
  let held = tables
  return () => {
    for (const table of held) {
      table.isSynced = false
      table.unheld = undefined
      table.onInput = noteInput
    }
    held = []
  }
}

export function leaveBehind(table: Table, id: Token): void {
  claims.get(table)?.leftBehind.add(id)
}

export function leaveUnheld(change: Change): void {
  if (!unheldWrites.get(change.table)?.push(change)) unheldWrites.set(change.table, [change])
}

export function takeUnheld(table: Table): Change[] {
  return unheldWrites.get(table)?.splice(0) ?? []
}

/** What was written locally while there was no link, record by record. */
export function* unsentChanges(table: Table): Iterable<Change> {
  const { remoteVersions, unsentIntents } = table
  const changeOf = (row: Row): Change => {
    return { table, row, before: remoteVersions.get(row.id), after: row.record, intents: unsentIntents.get(row.id) }
  }
  for (const row of table.rows.values()) if (originOf(row) === 'local') yield changeOf(row)
  for (const id of remoteVersions.keys()) if (!table.get(id)) yield changeOf(newRow(id, table.nextSeq()))
}

/**
 * Gives tables over to a space. If one was last synced with another, it forgets that space's records, and keeps only
 * those that have been created since. It returns the patches of the unsent writes that are forgotten with them.
 */
export function enterSpace(database: Database, tables: readonly Table[], space: string | undefined): Patch[] {
  const moved = tables.filter((table) => space !== undefined && (claims.get(table)?.space ?? space) !== space)
  const isFormer = ({ table, row, before }: Change): boolean => !!before || claims.get(table)!.leftBehind.has(row.id)
  const unsent = moved.flatMap((table) => [...unsentChanges(table)])
  const patches = patchesOf([...moved.flatMap(takeUnheld), ...unsent.filter(isFormer)])
  if (moved.length > 0) {
    const kept = new Set(unsent.filter((change) => !isFormer(change)).map(({ row }) => row))
    restoreRecords(database, { origin: 'remote' }, (putBack) => {
      for (const table of moved) {
        for (const row of table.rows.values()) if (!kept.has(row)) putBack(table, row.id, undefined)
      }
    })
    forgetPast(database, moved)
  }
  for (const table of tables) claims.set(table, { space, leftBehind: new Set() })
  return patches
}

/** Drops all that could bring the forgotten records of some tables back. */
export function forgetPast(database: Database, tables: Iterable<Table>): void {
  const all = new Set(tables)
  for (const table of all) {
    table.remoteVersions.clear()
    table.resets++
  }
  database.forgotten.next(all)
}
