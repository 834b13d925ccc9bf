import { nestsRelations } from '../model/payload.js'
import { assertRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { withAttributes } from '../model/source.js'
import { seqOf } from '../tables/row.js'
import type { Row } from '../tables/row.js'
import type { Data } from '../values/leaf.js'
import { insertLeading } from './bulk-insert.js'
import { destroyRows } from './cascade.js'
import { NestedSave } from './nested-save.js'
import type { SaveOptions } from './nested-save.js'
import type { RecordWriter } from './record-writer.js'
import { SavedPayload } from './saved-payload.js'

/** A record that a write has dealt with, or undefined if a hook cancelled it. */
export type Written = Row | SavedPayload | undefined

/** Saves payloads, nested or flat. Like every function in this file, it must run inside a transaction. */
export function saveAll(
  writer: RecordWriter,
  schema: Schema,
  inputs: readonly unknown[],
  options: SaveOptions & { readonly reset?: Set<Row> },
): readonly Written[] {
  const table = writer.database.table(schema)
  const leading = inputs.length > 1 ? insertLeading(writer, table, schema, inputs) : []
  if (options.reset) for (const row of leading) options.reset.add(row)
  if (leading.length === inputs.length) return leading
  const written: Written[] = leading.slice()
  let nested: NestedSave | undefined
  for (let at = written.length; at < inputs.length; at++) {
    const input = inputs[at] as Data
    if (input?.constructor !== Object) {
      assertRecord(input, { entity: schema.entity, field: inputs.length > 1 ? `(item ${at})` : undefined })
    }
    const nests = schema.types.size > 0 || nestsRelations(schema, input)
    written[at] = nests
      ? (nested ??= new NestedSave(writer, options)).save(schema, input)
      : writer.upsert(table, schema, input, options.reset)
  }
  nested?.finish()
  return written
}

/** Applies attributes, which may nest relations, or a recipe to a stored record. */
export function updateRow(writer: RecordWriter, schema: Schema, row: Row, change: unknown): Written {
  const table = writer.database.table(schema)
  if (typeof change === 'function') return writer.edit(table, row, schema, change as (draft: Data) => unknown)
  const stored = row.record!
  if ((change as Data | undefined)?.constructor !== Object) assertRecord(change, { entity: schema.entity, key: row.id })
  const input = change as Data
  if (!nestsRelations(schema.concrete(input, stored), input)) return writer.update(table, row, schema, input)
  writer.assertSameKey(schema, stored, table.byKey.payloadWithCurrentKeys(input, stored))
  const key = Object.fromEntries(schema.keyFields.map((field) => [field, stored[field]]))
  const nested = new NestedSave(writer, {})
  const saved = nested.save(schema, withAttributes(input, key))
  nested.finish()
  return saved
}

export function deleteRows(writer: RecordWriter, schema: Schema, rows: readonly Row[]): StoredRecord[] {
  const lens = writer.catalog.lens(schema)
  return destroyRows(writer, writer.database.table(schema), rows).map((record) => lens.show(record))
}

/** Empties a model's table of all but some rows. It is no delete: no hook runs, and nothing cascades. */
export function clearRows(
  writer: RecordWriter,
  schema: Schema,
  kept: readonly Written[],
  method: string,
): StoredRecord[] {
  const table = writer.database.table(schema)
  const lens = writer.catalog.lens(schema)
  const keep = rowsOf(kept)
  const removed: StoredRecord[] = []
  for (const row of table.rows.values()) {
    if (!row.record || keep.has(row) || !schema.covers(row.record)) continue
    removed.push(lens.show(row.record))
    writer.database.write(table, row, undefined)
  }
  if (table.isSynced && removed.length > 0 && writer.database.origin === 'local') {
    const advice = 'To forget them only here, as at logout, call link.reset().'
    table.context.warnOf(schema, `${method}()`, `the model is synced, so this deletes records on the server. ${advice}`)
  }
  return removed
}

/** Moves as few rows to the end of their table as it takes to put them in the order in which they were written. */
export function putInOrder({ database }: RecordWriter, schema: Schema, written: readonly Written[]): void {
  const table = database.table(schema)
  let last = -1
  for (const row of rowsOf(written)) {
    if (!row?.record) continue
    if (seqOf(row) < last) database.move(table, row, table.nextSeq())
    last = seqOf(row)
  }
}

function rowsOf(all: readonly Written[]): Set<Row | undefined> {
  return new Set(all.map((written) => (written instanceof SavedPayload ? written.row : written)))
}

/** The records as a read shows them now, without those that were cancelled. */
export function readWritten(writer: RecordWriter, schema: Schema, all: readonly Written[]): StoredRecord[] {
  const lens = writer.catalog.lens(schema)
  const records = new Array<StoredRecord>(all.length)
  let count = 0
  for (let at = 0; at < all.length; at++) {
    const record = readOne(writer, schema, all[at], lens)
    if (record) records[count++] = record
  }
  if (count < records.length) records.length = count
  return records
}

export function readOne(
  { catalog }: RecordWriter,
  schema: Schema,
  written: Written,
  lens = catalog.lens(schema),
): StoredRecord | undefined {
  return written instanceof SavedPayload ? written.read(catalog) : written?.record && lens.show(written.record)
}
