import type { Eventually } from '../protocol/task.js'
import type { Refusal } from '../protocol/transport.js'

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
}

export const EMPTY_HEAD: Head = { version: 0, epoch: '', serial: 0 }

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

export interface CommitRows {
  readonly head: Head
  readonly saved: readonly RecordRow[]
  readonly deleted: readonly RecordAddress[]
  readonly log: LogRow
}

/** One space inside a database transaction. */
export interface SpaceTransaction {
  readonly head: Head
  clients(ids: readonly string[]): Eventually<readonly ClientRow[]>
  records(keys: readonly RecordAddress[]): Eventually<readonly RecordRow[]>
  /** An entity's records in insertion order, after a serial. */
  page(entity: string, after: number, limit: number): Eventually<readonly RecordRow[]>
  count(entities: readonly string[]): Eventually<number>
  /** What is left of the log after a version, oldest first. */
  log(after: number): Eventually<readonly LogRow[]>
  /**
   * Stores the clients' rows and the commit, as the last step of a write. Log rows up to `pruneLogUpTo` may be deleted.
   */
  store(clients: readonly ClientRow[], commit?: CommitRows, pruneLogUpTo?: number): Eventually<void>
}

/** Where a hub keeps its spaces. */
export interface HubDatabase {
  /** `work` sees one consistent state. */
  read<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T>
  /** The space's head is locked until the commit, and the result is given only once that is durable. */
  write<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T>
}
