import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import { sizeOfRows } from './hub-database.js'
import type { ReadSpace, RecordAddress, RecordRow } from './hub-database.js'
import type { SpaceSearch } from './query/related.js'

/** The records of one space, as the server's own code reads them. */
export interface RecordReader {
  readonly space: string
  get(key: RecordAddress): Task<RecordRow | undefined>
  /** In insertion order. Undefined if the stored ones may not fit in `maxBytes`. */
  all(entity: string, maxBytes?: number): Task<readonly RecordRow[] | undefined>
  /** Runs work that reads some entities through indexes, all at one moment. The hub must have models. */
  search<T>(entities: readonly string[], work: (search: SpaceSearch) => Task<T>): Task<T>
}

export function storedReader(space: string, read: ReadSpace, search: RecordReader['search']): RecordReader {
  return {
    space,
    search,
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
