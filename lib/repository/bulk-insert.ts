import type { Column } from '../model/column.js'
import { nestsRelations } from '../model/payload.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { sourceOf } from '../model/source.js'
import type { WriteContext } from '../model/write-context.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { put } from '../values/container.js'
import { isKeyPart, tokenAt } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { RecordWriter } from './record-writer.js'

/**
 * Stores the leading inputs of a batch together, as far as they are new, flat, and run none of the user's code, and
 * returns their rows. The result is that of saving them one by one, which is how the rest of the batch goes.
 */
export function insertLeading(
  writer: RecordWriter,
  table: Table,
  schema: Schema,
  inputs: readonly unknown[],
): readonly Row[] {
  if (!writer.createsPlainly(schema) || table.byKey.formerKeys) return []
  const { database } = writer
  // A warning would run the user's code, so a value that earns one is left to the way of one by one.
  const context = { ...database.context, warn: refuseWarning }
  const isEmpty = table.rows.size === 0
  const rows = new Array<Row>(inputs.length)
  let count = 0
  for (; count < inputs.length; count++) {
    const input = inputs[count] as Data
    const record =
      input?.constructor === Object &&
      !nestsRelations(schema, input) &&
      !sourceOf(input) &&
      plainRecord(schema, input, context)
    if (!record) break
    const id = tokenAt(record, schema.keyFields)!
    if (!isEmpty && table.rows.has(id)) break
    rows[count] = table.newRow(id, record)
  }
  rows.length = count
  database.insert(table, rows)
  if (table.onInput) rows.forEach((row, at) => table.onInput!(row, inputs[at] as Data, true))
  return rows
}

function refuseWarning(): never {
  throw new Error('The value earns a warning.')
}

function plainRecord({ Blank, columns }: Schema, input: Data, context: WriteContext): StoredRecord | undefined {
  const record = new Blank()
  let at = 0
  // `for…in` reads an input without looking its names up. It serves as far as they come in the order of the fields.
  for (const name in input) {
    if (name !== columns[at]?.name) break
    if (!putPlain(record, columns[at++]!, input[name], context)) return undefined
  }
  for (; at < columns.length; at++) {
    if (!putPlain(record, columns[at]!, input[columns[at]!.name], context)) return undefined
  }
  return Object.freeze(record)
}

function putPlain(record: Data, column: Column, given: unknown, context: WriteContext): boolean {
  if (!column.storesAsIs(given) || (column.keyPart >= 0 && !isKeyPart(given))) {
    return putCopy(record, column, given, context)
  }
  record[column.name] = given
  return true
}

function putCopy(record: Data, column: Column, given: unknown, context: WriteContext): boolean {
  if (column.keyPart >= 0 || !column.needsNoUserCode(given)) return false
  try {
    put(record, column.name, given === undefined ? column.initial(context) : column.accept(given, undefined, context))
    return true
  } catch {
    // The record is then saved on its own, which throws this error again with the record and the field named.
    return false
  }
}
