import { keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import { holdsLeavesOrMarks, peek } from '../values/container.js'
import { holdsLeaf } from '../values/copy.js'
import { locate } from '../values/errors.js'
import { isBlob } from '../values/leaf.js'
import { cannotTravel } from '../values/tagged-json.js'
import type { Table } from './table.js'

/** How many storages and links have asked for each table's records to be able to travel. */
const demands = new WeakMap<Table, number>()

function refuseBlobs(record: StoredRecord): void {
  if (!holdsLeavesOrMarks(record)) return
  const schema = schemaOfRecord(record)
  for (const field of Object.keys(record)) {
    holdsLeaf(peek(record, field), (leaf) => {
      if (isBlob(leaf)) throw locate(cannotTravel(leaf), { entity: schema.entity, key: keyOf(schema, record), field })
      return false
    })
  }
}

/**
 * Refuses a Blob in these tables, now and in every write until the function that it returns is called. A write that
 * failed only when it was saved or sent would hold up those behind it, and be lost with the page.
 */
export function requireTravelling(tables: Iterable<Table>): () => void {
  let all = [...tables]
  for (const { rows } of all) for (const { record } of rows.values()) if (record) refuseBlobs(record)
  const count = (step: number): void => {
    for (const table of all) {
      const left = (demands.get(table) ?? 0) + step
      demands.set(table, left)
      table.check = left > 0 ? refuseBlobs : undefined
    }
  }
  count(1)
  return () => {
    count(-1)
    all = []
  }
}
