import { WriteError } from '../model/errors.js'
import { keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { tokenAt } from '../values/key.js'

/**
 * Throws if a row has taken values that another record has, under a `static unique` of its model. Values that it had
 * `before` are not judged, so a duplicate that came from a server does not block other edits.
 */
export function assertUnique(table: Table, row: Row, before: StoredRecord | undefined): void {
  const { record } = row
  if (!record) return
  const schema = schemaOfRecord(record)
  for (const fields of schema.unique) {
    const isBound = (other: StoredRecord): boolean => schemaOfRecord(other).unique.includes(fields)
    const token = tokenAt(record, fields)
    if (token === undefined || (before && isBound(before) && token === tokenAt(before, fields))) continue
    const rivals = table.lookup(fields).rows(token)
    if (!rivals.some((other) => other !== row && isBound(other.record!))) continue
    const place = { entity: schema.entity, key: keyOf(schema, record), field: fields.at(-1) }
    throw new WriteError('NOT_UNIQUE', `another record has the same ${fields.join(' and ')}. Choose another.`, place)
  }
}
