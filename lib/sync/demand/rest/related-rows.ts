import type { StoredRecord } from '../../../model/record.js'
import { valuesAt } from '../../../model/hop-sides.js'
import type { SidePair } from '../../../model/hop-sides.js'
import type { BoundRelation, Hop, Schema } from '../../../model/schema.js'
import type { Filter } from '../../../query/plan.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { readByValues } from './batches.js'
import type { FetchedRows, WantedRows } from './batches.js'
import { ClauseError } from './clause-error.js'
import type { Reading } from './reading.js'

/** One hop of a relation, from some records. */
export interface WantedHop extends Pick<WantedRows, 'hints' | 'include' | 'maxEach'> {
  readonly relation: BoundRelation
  readonly hop: Hop
  readonly sides: SidePair
  readonly from: readonly StoredRecord[]
  /** Set if the replies that brought those records were asked to nest the relation: what they were asked to nest in it. */
  readonly included: readonly string[] | undefined
}

/** The rows at the far end of a hop: from the store, from the replies so far, or else from the server. */
export async function readHop(reading: Reading, wanted: WantedHop): Promise<FetchedRows> {
  const { relation, hop, sides, from, included } = wanted
  const { target: schema, to: fields } = hop
  const { held, holdsWhole } = reading.host
  const values = valuesAt(sides[0], from)
  if (holdsWhole(schema)) {
    const find = held.finder(schema, fields)
    const ids = new Set([...values.keys()].flatMap(find))
    return {
      records: [...ids].map((id) => held.confirmed(schema, id) as StoredRecord).filter(Boolean),
      included: [],
    }
  }

  const listedIds: Token[] = []
  if (String(fields) === String(schema.keyFields)) {
    for (const id of values.keys()) if (isWhole(reading, schema, reading.fetched.get(schema, id))) listedIds.push(id)
    for (const id of listedIds) values.delete(id)
  }
  const bare: unknown[][] = []
  for (const owner of isListedWhole(reading, wanted) ? from : []) {
    const dependents = reading.fetched.dependentsOf(relation, owner)
    if (!dependents || !values.delete(tokenAt(owner, hop.from)!)) continue
    for (const dependent of dependents) {
      const id = tokenAt(dependent, schema.keyFields)!
      if (isWhole(reading, schema, reading.fetched.get(schema, id))) listedIds.push(id)
      else bare.push(schema.keyFields.map((field) => dependent[field]))
    }
  }
  if (values.size > 0 && reading.reader.optionsOf(schema).isCarried) {
    const reason = `Its ${schema.root.entity} have no URL, and the reply does not list them. Let the API nest the relation, or query from its other end.`
    throw new ClauseError(relation.owner, `include('${relation.name}')`, reason)
  }
  const { tag, holder } = hop
  const typed: Filter[] =
    tag && holder === 'target' ? [{ kind: 'compare', field: tag.field, op: '=', value: tag.values }] : []
  const parts = await Promise.all([
    readByValues(reading, {
      ...wanted,
      schema,
      fields,
      values: [...values.values()],
      hints: [...typed, ...(wanted.hints ?? [])],
    }),
    readByValues(reading, { schema, fields: schema.keyFields, values: bare, include: wanted.include }),
  ])
  const listed = listedIds.map((id) => reading.recordOf(schema, reading.fetched.get(schema, id)!))
  const used = [{ records: listed, included: included ?? [] }, ...parts].filter(({ records }) => records.length > 0)
  return {
    records: used.flatMap(({ records }) => records),
    included: (wanted.include ?? []).filter((path) => used.every((part) => part.included.includes(path))),
  }
}

/** A record may nest only a few of its children, unless the relation is embedded, or was asked for. */
function isListedWhole({ reader }: Reading, { relation, hop, included }: WantedHop): boolean {
  const { through } = relation.paths[0]!
  if (hop.holder !== 'target' || (through && (hop !== through || relation.pivotName === undefined))) return false
  if (reader.optionsOf(relation.owner).embeds.some(({ name }) => name === relation.name)) return true
  if (!through) return included !== undefined
  // A list of related keys says nothing of a pivot's own key and fields.
  const links = [...through.to, ...relation.paths[0]!.hop.from, through.tag?.field]
  return reader.optionsOf(hop.target).isCarried || hop.target.columns.every(({ name }) => links.includes(name))
}

/** False for what a bare key gives: a record with nothing but keys, although its model has more. */
function isWhole({ host, reader }: Reading, schema: Schema, value: Data | undefined): boolean {
  if (!value || reader.optionsOf(schema).isCarried) return !!value
  const links = host.held.references().filter(({ holder }) => holder.schema === schema.root)
  const isKey = (name: string): boolean =>
    schema.keyFields.includes(name) || links.some(({ fields, tag }) => fields.includes(name) || tag?.field === name)
  return !Object.keys(value).every(isKey) || schema.columns.every(({ name }) => name in value)
}
