import type { Eventually } from '../protocol/task.js'
import type { Refusal } from '../protocol/transport.js'
import type { KeyRange } from './indexes/index-key.js'
import type { EntryEdits, EntryScan, SideEntry, SideIndex } from './indexes/side-index.js'

/**
 * A point in a space's history. The version counts commits. The epoch is drawn at random for each, so a version that
 * is reached a second time, after an older database was restored, is not mistaken for the first.
 */
export interface Cursor {
  readonly version: number
  readonly epoch: string
}

export interface Head extends Cursor {
  /** The last server id given out. */
  readonly serial: number
  /** The log holds at most this many bytes. */
  readonly logBytes: number
}

export const EMPTY_HEAD: Head = { version: 0, epoch: '', serial: 0, logBytes: 0 }

export interface RecordAddress {
  readonly entity: string
  /** The index id. */
  readonly id: string
}

export interface RecordRow extends RecordAddress {
  /** The server id, which is also the place in insertion order. */
  readonly serial: number
  /** The record as tagged JSON. */
  readonly json: string
}

export function sizeOfRows(rows: readonly RecordRow[]): number {
  return rows.reduce((sum, { json }) => sum + json.length, 0)
}

export interface ClientRow {
  readonly id: string
  readonly owner: string
  readonly lastMutation: number
  /** The refusals in the client's last batch, which is the only batch that it may send again. */
  readonly rejected: readonly Refusal[]
}

export interface LogRow {
  readonly version: number
  /** The epoch of the version before. */
  readonly parent: string
  /** The patches that take the commit back, as tagged JSON. */
  readonly undo: string
}

export interface LogSize extends Omit<LogRow, 'undo'> {
  readonly bytes: number
}

export interface CommitRows {
  readonly head: Head
  readonly saved: readonly RecordRow[]
  readonly deleted: readonly RecordAddress[]
  readonly log: LogRow
  readonly entries: EntryEdits
}

/** One space inside a database transaction. */
export interface SpaceTransaction {
  readonly head: Head
  /** Every index of the database, also one that is still being built. A commit must keep them all current. */
  readonly indexes: readonly SideIndex[]
  clients(ids: readonly string[]): Eventually<readonly ClientRow[]>
  /** If the records are larger than `maxBytes` together, it gives their size in place of them. */
  records(keys: readonly RecordAddress[], maxBytes: number): Eventually<readonly RecordRow[] | number>
  /** An entity's records in insertion order, after a serial. The row that reaches `maxBytes` is the last. */
  page(entity: string, after: number, limit: number, maxBytes?: number): Eventually<readonly RecordRow[]>
  /** An entity's records with these serials, in their order, which must rise. The row that reaches `maxBytes` is the last. */
  bySerial(entity: string, serials: readonly number[], maxBytes: number): Eventually<readonly RecordRow[]>
  entries(index: SideIndex, scan: EntryScan): Eventually<readonly SideEntry[]>
  countEntries(index: SideIndex, range: KeyRange): Eventually<number>
  /** Counts the records with serials in a range. */
  count(entities: readonly string[], after: number, upTo: number): Eventually<number>
  /** What is left of the log after a version, oldest first. */
  logSizes(after: number): Eventually<readonly LogSize[]>
  log(after: number, upTo: number): Eventually<readonly LogRow[]>
  /**
   * Stores the clients' rows and the commit, as the last step of a write. Log rows up to `pruneLogUpTo` may be deleted.
   */
  store(clients: readonly ClientRow[], commit?: CommitRows, pruneLogUpTo?: number): Eventually<void>
}

/** Runs some reads of one space. */
export type ReadSpace = <T>(work: (transaction: SpaceTransaction) => Eventually<T>) => Eventually<T>

/** Where a hub keeps its spaces. */
export interface HubDatabase {
  /** `work` sees one consistent state. */
  read<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T>
  /** The space's head is locked until the commit, and the result is given only once that is durable. */
  write<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T>
  /**
   * Notes that a client is here, and which of its mutations are settled. Gives its last mutation number, or undefined
   * if the id is someone else's.
   */
  visit(space: string, client: Pick<ClientRow, 'id' | 'owner'>, settled: number): Eventually<number | undefined>
  /** Builds those of some indexes that are not complete yet, in every space. Commits go on meanwhile. */
  buildIndexes(indexes: readonly SideIndex[]): Eventually<void>
}
