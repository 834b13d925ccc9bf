import type { Observable } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { Patch } from '../../patches/patch.js'
import type { HeldRecords } from '../../protocol/held-records.js'
import { referencesIn } from '../../tables/references.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { tokenAt } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { InFlight } from '../push/outbox.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import { creates } from '../rebase/pending-write.js'

/** `flights` gives the mutations that have been sent, or undefined in a tab that does not lead. */
export function heldRecordsOf(
  state: OptimisticState,
  written$: Observable<readonly Patch[]>,
  flights: () => readonly InFlight[] | undefined,
  onDemand: ReadonlySet<string>,
): HeldRecords {
  const { tables, records, database } = state
  const tableOf = ({ root }: Schema): Table | undefined => {
    // A transport reads its replies whenever they come, and must compare them with the present.
    database.leavePast?.()
    return tables.get(root.entity)
  }
  return {
    tableOf,
    written$,
    isOnDemand: ({ root }) => onDemand.has(root.entity),
    confirmed: (schema, id) => tableOf(schema) && records.confirmed(tableOf(schema)!, id),
    shown: (schema, id) => tableOf(schema)?.get(id),
    isPending: ({ root: schema }, id) => records.isPending(nameInTable({ schema }, id)),
    isUnsent({ root: schema }, id) {
      const name = nameInTable({ schema }, id)
      const isNew = records.isPending(name) && !records.confirmed(tableOf(schema)!, id)
      return isNew && flights()?.some(({ writes }) => writes.some((write) => creates(write, name))) === false
    },
    references: () => referencesIn(database),
    confirmedIds(schema) {
      const table = tableOf(schema)
      if (!table) return []
      const underWrites = [...records.confirmedUnderWrites(table)].map(([id]) => id)
      return [...new Set([...table.rows.keys(), ...underWrites])].filter((id) => records.confirmed(table, id))
    },
    finder(schema, fields) {
      const table = tableOf(schema)
      if (!table) return () => []
      // A pending write may have deleted a record, or changed these fields, so the table's index does not find it.
      const pending = new Map<Token | undefined, Token[]>()
      for (const [id, record] of records.confirmedUnderWrites(table)) {
        const token = tokenAt(record, fields)
        if (!pending.get(token)?.push(id)) pending.set(token, [id])
      }
      return (token) => [
        ...new Set([
          ...table
            .lookup(fields)
            .rows(token)
            .map(({ id }) => id),
          ...(pending.get(token) ?? []),
        ]),
      ]
    },
  }
}
