import type { StoredRecord } from '../../../model/record.js'
import type { Filter } from '../../../query/plan.js'
import { isNull } from '../../../query/comparison.js'
import type { CompareFilter } from '../../../query/comparison.js'
import type { Sort } from '../../../query/stages.js'
import { isDate } from '../../../values/leaf.js'
import { ClauseError } from './clause-error.js'
import { ListRequest, unlessRefused } from './list-request.js'
import type { WantedList } from './list-request.js'
import { IGNORED } from './page-run.js'
import { Pager } from './pager.js'
import { nameOf } from './reading.js'

// Rows that pass a filter do not show that the total counts only such rows, and an empty reply shows nothing at all.
// A probe asks a question whose answer is known. What it decides is remembered, so it is made once for each field.

const SAMPLE_SIZE = 10

/** Throws if the server ignores one of the filters. `sample` is a row of the list. */
export async function assertFiltersObeyed(list: ListRequest, sample: StoredRecord): Promise<void> {
  const { schema, reading, exact, options } = list
  const check = async (filter: Filter): Promise<void> => {
    const opposite = failedBy(filter, reading.shown(schema, sample))
    if (!opposite || options.route.includes(opposite.field)) return
    const shape =
      opposite.kind === 'like'
        ? opposite.value.replace(/\w+/, '')
        : [opposite.op, isNull(opposite.value), Array.isArray(opposite.value)]
    const isObeyed = await decide(list, `filter ${opposite.field} ${shape}`, async () => {
      const filters = list.wanted.filters.map((each) => (each === filter ? opposite : each))
      // A server that refuses the value has read the parameter.
      const rows = await firstRows(list, { filters }).catch(orNoneIfRefused)
      return rows?.every(reading.testOf(schema, opposite))
    })
    if (isObeyed === false) throw new ClauseError(schema, filter, IGNORED)
  }
  if (options.mayIgnore) await Promise.all(exact.map(check))
}

/** Throws if the server finds nothing by a number or a boolean, because it compares the URL's text with its values. */
export async function assertValuesRead(list: ListRequest): Promise<void> {
  const { schema, wanted, reading } = list
  const check = async (filter: Filter): Promise<unknown> => {
    if ('filters' in filter) return Promise.all(filter.filters.map(check))
    if (filter.kind !== 'compare' || schema.columnsByName.get(filter.field)?.type === 'string') return
    const { field } = filter
    const isRead = await decide(list, `value ${field}`, async () => {
      const values = (await firstRows(list, {}).catch(orNoneIfRefused))?.map(
        (record) => reading.shown(schema, record)[field],
      )
      const value = values?.find((each) => !isNull(each))
      if (value === undefined || typeof value === 'string') return value === undefined ? undefined : true
      const filters = [...routeOf(list), { kind: 'compare', field, op: '=', value } as const]
      return (await firstRows(list, { filters }).catch(() => undefined))?.some(() => true)
    })
    if (isRead !== false) return
    throw new ClauseError(
      schema,
      filter,
      "The server finds no row by a value that one has. Let it convert the query's text to the field's type, as a query schema does in Feathers.",
    )
  }
  await Promise.all([...wanted.filters, ...(wanted.hints ?? [])].map(check))
}

/** False if the server ignores an order. */
export async function isOrderObeyed(list: ListRequest, sort: Sort): Promise<boolean> {
  const field = sort.by as string
  const test = async (): Promise<boolean | undefined> => {
    const ask = (descending: boolean) => firstRows(list, { sorts: [{ ...sort, descending }] })
    const [up = [], down = []] = await Promise.all([ask(false), ask(true)])
    if (up.some((record, at) => nameOf(list.schema, record) !== (down[at] && nameOf(list.schema, down[at])))) {
      return true
    }
    return new Set(up.map((record) => String(record[field]))).size > 1 ? false : undefined
  }
  return !list.options.mayIgnore || (await decide(list, `order ${field}`, test)) !== false
}

/** Undefined if the rows that there are cannot tell. */
async function decide(
  { traits }: ListRequest,
  name: string,
  test: () => Promise<boolean | undefined>,
): Promise<boolean | undefined> {
  if (!traits.probed.has(name)) {
    const verdict = await test()
    if (verdict !== undefined) traits.probed.set(name, verdict)
  }
  return traits.probed.get(name)
}

/** Undefined if the probe cannot be expressed. */
async function firstRows(list: ListRequest, probe: Partial<WantedList>): Promise<readonly StoredRecord[] | undefined> {
  const request = unlessRefused(
    () => new ListRequest(list.reading, { schema: list.schema, filters: routeOf(list), ...probe }),
  )
  return request && (await new Pager(request, SAMPLE_SIZE).page(1)).records
}

function routeOf({ route }: ListRequest): Filter[] {
  return Object.entries(route).map(([field, value]) => ({ kind: 'compare', field, op: '=', value }))
}

function orNoneIfRefused(error: unknown): StoredRecord[] {
  if (error instanceof ClauseError) return []
  throw error
}

/** A filter that needs the same parameter, and that a record does not pass. */
function failedBy(
  filter: Filter,
  record: StoredRecord,
): CompareFilter | (Extract<Filter, { kind: 'like' }> & { value: string }) | undefined {
  if (filter.kind === 'like') {
    const [, before, after] = /^(%?).*?(%?)$/s.exec(filter.value as string)!
    return { ...filter, value: `${before}qzxjkvq${after}` }
  }
  if (filter.kind !== 'compare') return undefined
  const { op, field, value: given } = filter
  if (isNull(given)) return { ...filter, op: op === '=' ? '!=' : '=' }
  const own = record[field] ?? [given].flat()[0]
  const value = op === '=' || op === '>=' ? shifted(own, 1) : op === '<=' ? shifted(own, -1) : own
  const isList = Array.isArray(given) && given.length > 1
  return { ...filter, value: isList ? [value, shifted(value, 1)] : value }
}

function shifted(value: unknown, step: 1 | -1): unknown {
  if (isDate(value)) return new Date(value.getTime() + step * 86_400_000)
  if (typeof value === 'boolean') return !value
  if (typeof value === 'number' || /^\d{1,15}$/.test(String(value))) return Number(value) + step
  return step > 0 ? `${value}z` : String(value).slice(0, -1)
}
