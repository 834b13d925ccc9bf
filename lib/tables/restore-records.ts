import { Model } from '../model/model.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { CommitLabel } from './commit.js'
import type { Database } from './database.js'
import type { Table } from './table.js'

/** What a key is to hold: a record as it is, the data of one that has been stored before, or nothing. */
export type Restoration = readonly [table: Table, id: Token, data: Data | undefined]

/**
 * Puts stored records back into a store, in one commit or as part of the open transaction. No cast, hook, check or
 * cascade runs. States, storages, servers, undo and time travel all write through this.
 *
 * The records are asked for one at a time, so a generator sees the effect of those that it has already given.
 */
export function restoreRecords(database: Database, records: Iterable<Restoration>, label?: CommitLabel): void {
  database.transact(() => {
    for (const [table, id, data] of records) {
      const known = table.rows.get(id)
      const record = data && (data instanceof Model ? data : table.recordFrom(data, known?.record))
      const row = known ?? (record && table.addRow(id))
      if (row) database.write(table, row, record)
    }
  }, label)
}
