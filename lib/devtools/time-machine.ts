import type { StoredRecord } from '../model/record.js'
import type { CommitLabel } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { newRow } from '../tables/row.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { describeValue } from '../values/errors.js'
import { tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { fromTagged, toTagged } from '../values/tagged-json.js'

/** The records of a state, as JSON, by entity and index id. */
export type ShownTables = Readonly<Record<string, Readonly<Record<string, unknown>>>>

/** A row as time travel found it. Without a record, the row exists only in the past. */
interface PresentRow {
  readonly table: Table
  readonly row: Row
  readonly record: StoredRecord | undefined
}

/** The devtools only show values, so a Blob, which cannot leave the page, is shown by its kind. */
export const showValue = (value: unknown): unknown => toTagged(value, describeValue)

/**
 * Shows past states in a store. The store comes back to the present before anything writes, sends or stores a record,
 * with the very rows and records that it had. So nothing is ever built on the past, or taken from the extension's copy.
 */
export class TimeMachine {
  private present: PresentRow[] = []

  constructor(private readonly database: Database) {}

  /**
   * Only for a task of `whenIdle`, so that subscribers hear of the past once there is a way back. If the state does not
   * fit the models, it throws and the present is shown.
   */
  visit(tables: ShownTables): void {
    const { database } = this
    database.leavePast?.()
    const differences = [...database.tables].flatMap(([entity, table]) =>
      differencesOf(table, Object.hasOwn(tables, entity) ? tables[entity]! : {}),
    )
    if (differences.length === 0) return
    this.present = database.transact(() => {
      return differences.map(([table, id, past]): PresentRow => {
        // `addRow` would take the key for a new record's, and end its life as a former key of another.
        const row = table.rows.get(id) ?? newRow(id, table.nextSeq())
        const { record } = row
        this.put(table, row, past)
        return { table, row, record }
      })
    }, this.labelFor('time travel'))
    database.leavePast = this.comeBack
  }

  private readonly comeBack = (): void => {
    const { database, present } = this
    database.leavePast = undefined
    this.present = []
    database.transact(() => {
      for (const { table, row, record } of present) this.put(table, row, record)
    }, this.labelFor('back to the present'))
  }

  private put(table: Table, row: Row, record: StoredRecord | undefined): void {
    if (!table.rows.get(row.id)) table.rows.addAgain(row)
    this.database.write(table, row, record)
  }

  private labelFor(name: string): CommitLabel {
    return { origin: 'remote', name, kind: 'timeTravel' }
  }
}

/** The keys under which a past table holds something else, each with what it holds. */
function differencesOf(table: Table, past: ShownTables[string]): [Table, Token, StoredRecord | undefined][] {
  const jsons = new Map(Object.entries(past).map(([indexId, json]) => [tokenOfKey(table.schema, indexId), json]))
  return [...new Set([...table.rows.keys(), ...jsons.keys()])].flatMap((id) => {
    const [json, record] = [jsons.get(id), table.get(id)]
    if (JSON.stringify(json) === JSON.stringify(showValue(record))) return []
    return [[table, id, json === undefined ? undefined : table.recordFrom(fromTagged(json) as Data, record)]]
  })
}
