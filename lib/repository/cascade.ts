import { DefinitionError, WriteError } from '../model/errors.js'
import { deletingRelations } from '../model/guarded-keys.js'
import { keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import type { BoundRelation } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { tokenAt } from '../values/key.js'
import { dependentsOf, foreignKey } from './linking.js'
import type { Dependents } from './linking.js'
import type { RecordWriter } from './record-writer.js'

interface Consequence extends Dependents {
  readonly relation: BoundRelation
  readonly owner: StoredRecord
  readonly ownerName: string
}

/**
 * Deletes rows, with all that their relations' `onDelete` entails. Of the given rows, it returns the records that were
 * deleted.
 */
export function destroyRows(writer: RecordWriter, table: Table, rows: readonly Row[]): StoredRecord[] {
  const records = rows.map(({ record }) => record)
  const queue = rows.map((row): [Table, Row, Consequence?] => [table, row])
  const visited = new Set<Row>()
  const deferred: Consequence[] = []

  for (const [current, row, cause] of queue) {
    if (!row.record || visited.has(row)) continue
    visited.add(row)
    const { record } = row
    if (!writer.remove(current, row)) continue
    if (cause) noteCascade(writer, cause, row, record)
    // The dependents are looked up after the hooks have run, because a hook may have moved them.
    for (const consequence of consequencesOf(writer, current, row, record)) {
      if (consequence.relation.deleteMode !== 'cascade') deferred.push(consequence)
      else for (const dependent of consequence.rows) queue.push([consequence.table, dependent, consequence])
    }
  }

  // 'restrict' and 'set null' come last, because they do not apply to rows that the same delete removes.
  for (const consequence of deferred) {
    const survivors = dependentsOf(writer.database, consequence.relation, consequence.owner)!.rows
    for (const row of survivors) {
      if (consequence.relation.deleteMode !== 'set null') throw restricted(consequence, survivors.length)
      const { record } = row
      release(writer, consequence, row)
      if (row.record !== record) noteCascade(writer, consequence, row, record!)
    }
  }
  return records.filter((record, at): record is StoredRecord => record !== undefined && !rows[at]!.record)
}

function noteCascade({ database }: RecordWriter, cause: Consequence, row: Row, record: StoredRecord): void {
  const { relation, hop, ownerName, owner } = cause
  database.noteIntent(row, { relation, hop, ownerName, owner, record, deletes: !row.record })
}

function consequencesOf({ database }: RecordWriter, table: Table, { id }: Row, owner: StoredRecord): Consequence[] {
  const consequences: Consequence[] = []
  for (const relation of deletingRelations(schemaOfRecord(owner))) {
    const dependents = dependentsOf(database, relation, owner)
    if (dependents) consequences.push({ ...dependents, relation, owner, ownerName: nameInTable(table, id) })
  }
  return consequences
}

/**
 * Makes a row stop referring to its owner. If the foreign key is part of a pivot's primary key, the pivot is deleted.
 */
export function release(
  writer: RecordWriter,
  { table, hop, relation }: Pick<Consequence, 'table' | 'hop' | 'relation'>,
  row: Row,
): void {
  if (hop.holder === 'source') return
  if (relation.pivotName !== undefined && hop.to.some((field) => hop.target.keyFields.includes(field))) {
    destroyRows(writer, table, [row])
  } else if (writer.update(table, row, hop.target, foreignKey(hop, undefined))) assertCleared(row, hop.to)
}

/** Like `release`, for the child that a save has replaced. A key that cannot be null returns to its placeholder. */
export function releaseReplaced(writer: RecordWriter, { table, hop }: Dependents, row: Row): void {
  const { context } = writer.database
  const { columnsByName } = schemaOfRecord(row.record!)
  const attributes = foreignKey(hop, undefined)
  const before = tokenAt(row.record!, hop.to)
  for (const field of Object.keys(attributes)) {
    const column = columnsByName.get(field)!
    if (column.keyPart >= 0) {
      const reason =
        'this record cannot be released from its owner, whose key is part of its own. Destroy it, or save with prune.'
      throw new WriteError('KEY_CHANGED', reason, { entity: column.entity, key: keyOf(hop.target, row.record!) })
    }
    if (column.allowsNull || column.suppliesKey) continue
    attributes[field] = column.fallback(context)
    context.warn(
      column,
      'released',
      attributes[field],
      'was stored in place of null, to release a record. Declare the field nullable().',
    )
  }
  if (writer.update(table, row, hop.target, attributes) && tokenAt(row.record!, hop.to) === before) {
    assertCleared(row, hop.to)
  }
}

export function assertCleared({ record }: Row, fields: readonly string[]): void {
  if (tokenAt(record!, fields) === undefined) return
  const place = { entity: schemaOfRecord(record!).entity, field: fields[0] }
  throw new DefinitionError(
    'BAD_DEFINITION',
    'this foreign key must be set to null, but cannot hold it. Declare it nullable().',
    place,
  )
}

function restricted({ relation, owner, table }: Consequence, count: number): WriteError {
  const place = { entity: relation.owner.entity, key: keyOf(relation.owner, owner), field: relation.name }
  return new WriteError(
    'RESTRICTED',
    `${count} of ${table.schema.entity} still depend on this record. Delete or move them first.`,
    place,
  )
}
