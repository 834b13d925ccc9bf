import { keyOf } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { incrementOf } from '../tables/intents.js'
import type { Row } from '../tables/row.js'
import { peekContent } from '../values/container.js'
import { describeValue, InputError } from '../values/errors.js'
import type { RecordWriter } from './record-writer.js'

/** Adds to an attribute of a stored record, in which null counts as 0. It must run inside a transaction. */
export function incrementRow(
  writer: RecordWriter,
  schema: Schema,
  row: Row,
  field: string,
  amount: number,
): Row | undefined {
  const { database, catalog } = writer
  const before = row.record!
  const count = catalog.fullLens(schema).show(before)[field]
  const refuse = (reason: string): never => {
    throw new InputError('BAD_VALUE', reason, { entity: schema.entity, key: keyOf(schema, before), field })
  }
  if (!Number.isFinite(amount)) refuse(`${describeValue(amount)} is no amount. Give a finite number.`)
  if (typeof count !== 'number' && count !== null) {
    return refuse(`${describeValue(count)} cannot be incremented. Name an attribute that holds a number.`)
  }
  if (amount === 0) return row
  const table = database.table(schema)
  const written = writer.update(table, row, schema, { [field]: (count ?? 0) + amount })
  const [from, to] = [before, row.record].map((record) => record && peekContent(record, field))
  database.noteIncrement(table, row, incrementOf([field], from, to, amount))
  return written
}
