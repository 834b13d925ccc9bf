import { pathFrom } from '../model/hop.js'
import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Hop } from '../model/schema.js'
import { withAttributes } from '../model/source.js'
import { relatedEntries } from '../query/evaluate.js'
import { fitsHop } from '../query/join.js'
import type { Database } from '../tables/database.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import type { NewPivot } from '../tables/unheld-rows.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { RecordWriter } from './record-writer.js'

/** The attributes that make a hop's holder refer to the record at its other end, or to nothing. */
export function foreignKey({ from, to, holder, tag }: Hop, other: StoredRecord | undefined): Data {
  const [own, theirs] = holder === 'source' ? [from, to] : [to, from]
  const attributes: Data = {}
  own.forEach((field, at) => (attributes[field] = other?.[theirs[at]!] ?? null))
  if (tag) attributes[tag.field] = other ? tag.values[0] : null
  return attributes
}

export interface Dependents {
  readonly table: Table
  readonly hop: Hop
  readonly rows: Row[]
}

/** The rows that `onDelete` and pruning act on: the pivots of a many-to-many, or else the related rows themselves. */
export function dependentsOf(
  database: Database,
  relation: BoundRelation,
  record: StoredRecord,
): Dependents | undefined {
  const path = pathFrom(relation.paths, record)
  if (!path) return undefined
  const { through, hop } = relation.pivotName === undefined ? path : { through: undefined, hop: path.through! }
  const table = database.table(hop.target)
  const throughLookup = through && database.table(through.target).lookup(through.to)
  const entries = relatedEntries({ through, throughLookup, hop, lookup: table.lookup(hop.to) }, record)
  return { table, hop, rows: entries.map(({ row }) => row as Row) }
}

/** Creates or updates the pivot between two records. */
export function upsertPivot(writer: RecordWriter, pivot: NewPivot, data: Data): Row | undefined {
  const { relation, owner, related } = pivot
  const { through, hop } = relation.paths[0]!
  const schema = through!.target
  const table = writer.database.table(schema)
  const link = { ...foreignKey(through!, owner), ...foreignKey(hop, related) }
  const input = withAttributes(data, link)
  const ownKey = schema.keyFields.filter((field) => !Object.hasOwn(link, field))
  if (ownKey.length === 0) return writer.upsert(table, schema, input)

  const pair = [...through!.to, ...hop.from]
  const token = tokenAt(link, pair)
  const existing =
    token === undefined
      ? []
      : table
          .lookup(pair)
          .rows(token)
          .filter(({ record }) => fitsHop(through!, record!))
  const id = tokenAt(input, schema.keyFields)
  const named = table.byKey.rowOfPayload(input)
  if (id !== undefined && (!named?.record || existing.includes(named))) return writer.upsert(table, schema, input)

  // The pivot data has no key, or the key of another pair's pivot, as when the row was read under another parent.
  for (const field of ownKey) delete input[field]
  if (existing[0]) return writer.update(table, existing[0], schema, input)
  table.unheld?.assertNotLinked(pivot)
  return writer.upsert(table, schema, input)
}

/** The keys that a payload lists, followed by those of its nested records that it does not list. */
export function listOfKeys({ from, to }: Hop, given: unknown, records: readonly (StoredRecord | undefined)[]): Data {
  const keys: unknown[] = Array.isArray(given) ? [...given] : []
  const listed = new Set(keys.map(tokenOf))
  for (const record of records) if (record && !listed.has(tokenAt(record, to))) keys.push(record[to[0]!])
  return { [from[0]!]: keys }
}
