import { RECORD_PATH } from '../../patches/patch.js'
import type { Database } from '../../tables/database.js'
import { referencesIn, targetsOf } from '../../tables/references.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { tokenOfKey } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import type { Rebaser } from '../rebase/rebaser.js'
import type { WriteDependencies } from './record-outbox.js'

/** Reads from a store's relations which records the writes to one record depend on. */
export function writeDependenciesIn(database: Database, rebaser: Rebaser): WriteDependencies {
  const namesIn = (table: Table, record: Data | undefined, written?: Data): string[] =>
    referencesIn(database)
      .filter(
        ({ holder, fields }) => record && holder === table && (!written || fields.some((field) => field in written)),
      )
      .flatMap((reference) => targetsOf(reference, record!).map((id) => nameInTable(reference.target, id)))
  const placeOf = ({ patches: [first] }: PendingWrite) => {
    const table = database.tables.get(first!.path[0] as string)!
    return [table, tokenOfKey(table.schema, first!.path[1])] as const
  }

  return {
    referencesOf(write) {
      const [table, id] = placeOf(write)
      const written: Data = {}
      for (const { op, path, value } of write.patches) {
        const field = path[RECORD_PATH] as string | undefined
        if (field === undefined) Object.assign(written, value)
        else if (op !== 'remove') {
          written[field] = path.length === RECORD_PATH + 1 ? value : [written[field] ?? [], value].flat()
        }
      }
      return namesIn(table, { ...table.get(id), ...written }, written)
    },
    confirmedReferencesOf(write) {
      const [table, id] = placeOf(write)
      return namesIn(table, rebaser.confirmed(table, id))
    },
  }
}
