import type { StoredRecord } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import type { Filter } from '../../../query/plan.js'
import { tokenAt, tokenOfParts } from '../../../values/key.js'
import type { Key } from '../../../values/key.js'
import { compareKeys } from '../../../values/order.js'
import { ClauseError } from './clause-error.js'
import { ListRequest, unlessRefused } from './list-request.js'
import { MAX_UNUSED, PAGE_SIZE, PageRun } from './page-run.js'
import { assertValuesRead } from './probes.js'
import type { Reading } from './reading.js'

/** The rows whose fields have one of some values. */
export interface WantedRows {
  readonly schema: Schema
  readonly fields: readonly string[]
  /** Each has one part for each field. */
  readonly values: readonly (readonly unknown[])[]
  readonly hints?: readonly Filter[]
  readonly include?: readonly string[]
  /** The read ends with `TooManyRows` if one request has more rows than this for each of its values. */
  readonly maxEach?: number | undefined
}

export interface FetchedRows {
  readonly records: readonly StoredRecord[]
  /** The relations that all the replies were asked to nest. */
  readonly included: readonly string[]
}

export class TooManyRows extends Error {}

/** The numbers of values that a batch is tried with. */
const BATCH_SIZES = [100, 50, 20, 10, 5, 2]
const MAX_BATCH_URL = 2000

/**
 * Fetches rows in batches. If the API takes only one value in a request, a short list is read whole, and a long one is
 * asked for each value.
 */
export async function readByValues(reading: Reading, wanted: WantedRows): Promise<FetchedRows> {
  const { schema, fields, values } = wanted
  const { unbatched } = reading.host.traitsOf(schema)
  const isBatched = values.length > 1 && !unbatched.has(String(fields))
  const batches = isBatched ? batchesOf(reading, wanted) : undefined
  const batched = await (batches && Promise.all(batches.map((batch) => readBatch(reading, batch))).catch(unlessClause))
  const parts =
    batched ??
    (await readShortList(reading, wanted).catch(unlessClause)) ??
    (await Promise.all(values.map((value) => readOne(reading, { ...wanted, values: [value] }))))
  if (batches && !batched) unbatched.add(String(fields))
  const included = (parts[0]?.included ?? []).filter((path) => parts.every((part) => part.included.includes(path)))
  const records = parts.flatMap((part) => part.records)
  // Several replies have no order of the server's between them, and keys mostly rise as rows are inserted.
  if (parts.length > 1 && String(fields) === String(schema.keyFields)) {
    records.sort((a, b) => compareKeys(tokenAt(a, fields), tokenAt(b, fields)))
  }
  return { records, included }
}

export function filtersFor(fields: readonly string[], values: WantedRows['values']): Filter[] {
  return fields.map((field, at) => ({ kind: 'compare', field, op: '=', value: values.map((parts) => parts[at]) }))
}

/** Undefined if the API cannot express two values in one request. */
function batchesOf(reading: Reading, wanted: WantedRows): WantedRows[] | undefined {
  const fits = (batch: WantedRows): boolean => {
    const params = unlessRefused(() => requestFor(reading, batch).params(1, PAGE_SIZE))
    return !!params && reading.reader.urlOf(wanted.schema, params).length <= MAX_BATCH_URL
  }
  const batches: WantedRows[] = []
  for (let at = 0; at < wanted.values.length; at += batches.at(-1)!.values.length) {
    const batch = BATCH_SIZES.map((size) => ({ ...wanted, values: wanted.values.slice(at, at + size) })).find(fits)
    if (!batch) return undefined
    batches.push(batch)
  }
  return batches
}

function requestFor(reading: Reading, wanted: WantedRows): ListRequest {
  return new ListRequest(reading, { ...wanted, filters: filtersFor(wanted.fields, wanted.values) })
}

async function readBatch(reading: Reading, wanted: WantedRows): Promise<FetchedRows> {
  const list = requestFor(reading, wanted)
  if (list.isEmpty) return { records: [], included: wanted.include ?? [] }
  const maxRows = Math.max(PAGE_SIZE, (wanted.maxEach ?? Infinity) * wanted.values.length)
  const records = await PageRun.read(list, PAGE_SIZE, 0, async (run) => {
    while (!run.isAtEnd) {
      if ((run.total ?? run.records.length) > maxRows) throw new TooManyRows()
      await run.forward()
    }
    return run.records
  })
  if (records.length === 0 || list.clauses.filters.some(({ op }) => op === 'or')) await assertValuesRead(list)
  return { records: matching(wanted, records), included: list.clauses.include }
}

/** Undefined if that would take more requests than one for each value. */
async function readShortList(reading: Reading, wanted: WantedRows): Promise<FetchedRows[] | undefined> {
  const { schema, values, include } = wanted
  if (values.length < 3 || !reading.reader.optionsOf(schema).map) return undefined
  const list = new ListRequest(reading, { schema, filters: [], include })
  if (list.traits.isLong) return undefined
  return PageRun.read(list, PAGE_SIZE, 0, async (run) => {
    const { total = Infinity } = run
    list.traits.isLong = !run.isAtEnd && total > MAX_UNUSED
    if (!run.isAtEnd && (list.traits.isLong || total / run.pager.size > values.length)) return undefined
    while (!run.isAtEnd) await run.forward()
    return [{ records: matching(wanted, run.records), included: list.clauses.include }]
  })
}

/** A primary key has a URL of its own, which every API understands. */
async function readOne(reading: Reading, wanted: WantedRows): Promise<FetchedRows> {
  const { schema, fields, values, include, hints = [] } = wanted
  const { reader } = reading
  if (String(fields) !== String(schema.keyFields) || reader.optionsOf(schema).isCarried) {
    return readBatch(reading, wanted)
  }
  const key = (fields.length === 1 ? values[0]![0] : values[0]) as Key
  const { route } = reader.optionsOf(schema)
  const filters = [...hints, ...filtersFor(fields, values)].filter(
    (filter) => 'field' in filter && route.includes(filter.field!),
  )
  const list = new ListRequest(reading, { schema, filters, include })
  const ask = async (params: object, included: readonly string[]): Promise<FetchedRows> => {
    const value = await reader.record(schema, key, { ...list.route, ...params })
    return { records: value ? [reading.recordOf(schema, value)] : [], included }
  }
  if (list.clauses.include.length === 0) return ask({}, [])
  // The API may not know a relation that the model has.
  return ask(list.includeParams, list.clauses.include).catch((error: { status?: number }) =>
    error.status === 400 ? ask({}, []) : Promise.reject(error),
  )
}

function matching({ fields, values }: WantedRows, records: readonly StoredRecord[]): StoredRecord[] {
  const tokens = new Set(values.map(tokenOfParts))
  return records.filter((record) => tokens.has(tokenAt(record, fields)))
}

function unlessClause(error: unknown): undefined {
  if (error instanceof ClauseError) return undefined
  throw error
}
