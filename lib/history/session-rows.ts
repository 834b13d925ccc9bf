import { schemaOfRecord } from '../model/schema.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import type { Database } from '../tables/database.js'
import type { Table } from '../tables/table.js'
import { isData } from '../values/container.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'

/** The records that an edit session may write to: its own, and the related rows and pivots of the store and the form. */
export function rowsIn(
  database: Database,
  record: Data | undefined,
  relations: readonly BoundRelation[],
  staged: Data,
): [Table, Token][] {
  if (!record) return []
  const rowOf = (schema: Schema, row: unknown): [Table, Token][] => {
    const id = isData(row) ? tokenAt(row, schema.keyFields) : undefined
    return id === undefined ? [] : [[database.table(schema), id]]
  }
  const related = relations.flatMap(({ name, paths, pivotName }) =>
    ([record[name] ?? [], staged[name] ?? []].flat() as Data[]).flatMap((row) =>
      paths.flatMap(({ through, hop }) => [
        ...rowOf(hop.target, row),
        ...(pivotName ? rowOf(through!.target, row?.[pivotName]) : []),
      ]),
    ),
  )
  return [...rowOf(schemaOfRecord(record), record), ...related]
}
