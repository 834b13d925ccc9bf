import { nameOfPatch } from '../../patches/record-name.js'
import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { Mutation } from '../../protocol/transport.js'
import { addressOf, parseRecord, rowsByName } from '../delta.js'
import type { ClientRow, Head, RecordAddress, RecordRow, SpaceTransaction } from '../hub-database.js'
import { weightOfRows } from '../parsed-size.js'
import { mayWrite } from './author.js'
import type { Author } from './author.js'
import { stagedRecord } from './staged-reader.js'
import type { StagedRecord } from './staged-reader.js'

/** Mutations share a commit until the records that they touch are this large together. */
const ROUND_BYTES = 16 * 2 ** 20

export interface Submission {
  readonly author: Author
  readonly mutations: readonly Mutation[]
  /** Its patches were left unread, and it is to be rejected. */
  readonly isTooLarge?: boolean | undefined
}

/** What one commit starts from. */
export interface StagedRound {
  readonly head: Head
  readonly clients: ReadonlyMap<string, ClientRow>
  /** The mutations that are judged in this commit. The others wait for the next. */
  readonly taken: ReadonlySet<Mutation>
  /** Undefined if the only mutation that was taken touches more than one commit may hold. */
  readonly records: Map<string, StagedRecord> | undefined
}

/**
 * Reads the records of as many new mutations as fit in one commit. If those are larger than `allowance`, it gives their
 * size instead, so that the caller can wait for that much memory without holding a transaction open.
 */
export function* stage(
  transaction: SpaceTransaction,
  submissions: readonly Submission[],
  allowance: number,
  maxBytes: number,
): Task<StagedRound | number> {
  const { head } = transaction
  const clients = yield* clientsOf(transaction, submissions)
  let fresh = submissions.flatMap(({ author, mutations }) => {
    const last = (author.client && clients.get(author.client.id)?.lastMutation) ?? 0
    return mutations.filter(({ id }) => id > last).map((mutation) => ({ author, mutation }))
  })
  for (; ; fresh = fresh.slice(0, Math.ceil(fresh.length / 2))) {
    const keys = new Map<string, RecordAddress>()
    for (const { author, mutation } of fresh) {
      for (const patch of mutation.patches) {
        if (mayWrite(author, patch)) keys.set(nameOfPatch(patch), addressOf(patch))
      }
    }
    const rows = yield* wait(transaction.records([...keys.values()], allowance))
    const taken = new Set(fresh.map(({ mutation }) => mutation))
    const size = typeof rows === 'number' ? rows : weightOfRows(rows)
    if (typeof rows !== 'number' && size <= allowance) return { head, clients, taken, records: stagedOf(keys, rows) }
    if (fresh.length > 1 && size > Math.min(ROUND_BYTES, maxBytes)) continue
    return size <= maxBytes || keys.size === 1 ? size : { head, clients, taken, records: undefined }
  }
}

export function* clientsOf(
  transaction: SpaceTransaction,
  submissions: readonly Submission[],
): Task<Map<string, ClientRow>> {
  const ids = submissions.flatMap(({ author }) => author.client?.id ?? [])
  return new Map((ids.length > 0 ? yield* wait(transaction.clients(ids)) : []).map((row) => [row.id, row]))
}

function stagedOf(keys: ReadonlyMap<string, RecordAddress>, found: readonly RecordRow[]): Map<string, StagedRecord> {
  const rows = rowsByName(found)
  const staged = new Map<string, StagedRecord>()
  for (const [name, key] of keys) {
    const row = rows.get(name)
    staged.set(name, stagedRecord(key, row, row && parseRecord(row)))
  }
  return staged
}
