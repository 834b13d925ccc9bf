import { applyPatches } from '../patches/apply.js'
import { RECORD_PATH } from '../patches/patch.js'
import type { Patch } from '../patches/patch.js'
import { patchesByRecord, recordName } from '../patches/record-name.js'
import { decodePatch } from '../protocol/messages.js'
import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { Data } from '../values/leaf.js'
import { parseTagged } from '../values/tagged-json.js'
import type { Cursor, RecordAddress, RecordRow, SpaceTransaction } from './hub-database.js'

/** One record at two points of a space's history. Undefined stands for no record. */
export interface RecordChange extends RecordAddress {
  readonly before: Data | undefined
  after: Data | undefined
  /** The server id of `after`. */
  serial: number
  /** The record was created in between, so its serial is new. */
  created: boolean
}

export interface Delta {
  readonly from: Cursor
  readonly to: Cursor
  readonly changes: readonly RecordChange[]
}

export function sameCursor(a: Cursor, b: Cursor): boolean {
  return a.version === b.version && a.epoch === b.epoch
}

export function parseRecord({ json }: RecordRow): Data {
  return parseTagged(json) as Data
}

export function* recordsByName(
  transaction: SpaceTransaction,
  keys: readonly RecordAddress[],
): Task<Map<string, RecordRow>> {
  const rows = keys.length > 0 ? yield* wait(transaction.records(keys)) : []
  return new Map(rows.map((row) => [recordName(row.entity, row.id), row]))
}

export function addressOf({ path }: Patch): RecordAddress {
  return { entity: path[0] as string, id: path[1] as string }
}

/**
 * The net changes since a cursor, found by undoing the log on the records as they are now. Undefined if the cursor is
 * no part of this history, or of what is left of it.
 */
export function* deltaSince(transaction: SpaceTransaction, from: Cursor): Task<Delta | undefined> {
  const to = transaction.head
  if (from.version >= to.version) return sameCursor(from, to) ? { from, to, changes: [] } : undefined
  const log = yield* wait(transaction.log(from.version))
  if (log[0]?.version !== from.version + 1 || log[0].parent !== from.epoch) return undefined

  const undos = patchesByRecord(log.flatMap(({ undo }) => JSON.parse(undo) as Patch[]))
  const rows = yield* recordsByName(
    transaction,
    [...undos.values()].map(([first]) => addressOf(first!)),
  )
  const changes = [...undos].map(([name, patches]): RecordChange => {
    const row = rows.get(name)
    const after = row && parseRecord(row)
    return {
      ...addressOf(patches[0]!),
      before: applyPatches(after, patches.map(decodePatch).reverse()),
      after,
      serial: row?.serial ?? 0,
      created: patches.some(({ path }) => path.length === RECORD_PATH),
    }
  })
  return { from, to, changes }
}
