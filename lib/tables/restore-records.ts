import { Model } from '../model/model.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { CommitLabel } from './commit.js'
import type { Database } from './database.js'
import type { Table } from './table.js'

/**
 * Makes a key hold a record as it is, or the data of one that has been stored before, or with undefined nothing. A
 * record that was gone comes back at `seq`, its former place in insertion order.
 */
export type PutBack = (table: Table, id: Token, data: Data | undefined, seq?: number) => void

/**
 * Puts stored records back into a store, in one commit or as part of the open transaction. No cast, hook, check or
 * cascade runs. States, storages, servers, undo and time travel all write through this.
 */
export function restoreRecords<T>(database: Database, label: CommitLabel, work: (putBack: PutBack) => T): T {
  const putBack: PutBack = (table, id, data, seq) => {
    const known = table.rows.get(id)
    const record = data && (data instanceof Model ? data : table.recordFrom(data, known?.record))
    const row = known ?? (record && table.addRow(id, seq))
    if (row) database.write(table, row, record)
  }
  return database.transact(() => work(putBack), label)
}
