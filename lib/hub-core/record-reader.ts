import { wait } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import { sizeOfRows } from './hub-database.js'
import type { RecordAddress, RecordRow, SpaceTransaction } from './hub-database.js'

/** Runs some reads of one space. */
export type ReadSpace = <T>(work: (transaction: SpaceTransaction) => Eventually<T>) => Eventually<T>

/** The records of one space, as the server's own code reads them. */
export interface RecordReader {
  readonly space: string
  get(key: RecordAddress): Task<RecordRow | undefined>
  /** In insertion order. Undefined if the stored ones may not fit in `maxBytes`. */
  all(entity: string, maxBytes?: number): Task<readonly RecordRow[] | undefined>
}

export function storedReader(space: string, read: ReadSpace): RecordReader {
  return {
    space,
    *get(key) {
      const rows = yield* wait(read((transaction) => transaction.records([key], Infinity)))
      return (rows as readonly RecordRow[])[0]
    },
    *all(entity, maxBytes) {
      const rows = yield* wait(read((transaction) => transaction.page(entity, 0, Number.MAX_SAFE_INTEGER, maxBytes)))
      // The database counts bytes, of which a character has at most three.
      return maxBytes !== undefined && sizeOfRows(rows) * 3 >= maxBytes ? undefined : rows
    },
  }
}
