import type { StoredRecord } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import type { FoundList } from '../../../protocol/list-answers.js'
import type { ListQuery } from '../../../protocol/queries.js'
import { listsOf } from '../../../protocol/list-answers.js'
import { groupName } from '../../../query/aggregate.js'
import type { CompareFilter } from '../../../query/comparison.js'
import { isNull } from '../../../query/comparison.js'
import type { Filter } from '../../../query/plan.js'
import { readByValues } from './batches.js'
import type { FetchedRows } from './batches.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'
import { readCount } from './read-count.js'
import { readWindow } from './read-window.js'
import type { Reading } from './reading.js'
import { RowJudge } from './row-judge.js'
import { withServerKeys } from './server-keys.js'

export interface TopLists {
  /** By group. */
  readonly lists: ReadonlyMap<string, FoundList>
  readonly included: readonly string[]
}

/** The lists of a query's own rows. */
export async function readTop(
  reading: Reading,
  schema: Schema,
  query: ListQuery,
  include: readonly string[],
): Promise<TopLists> {
  const { held, holdsWhole } = reading.host
  const judge = new RowJudge(reading.host, schema, query)
  const filters = judge.node.stage.filters.map((filter) => withServerKeys(held, schema, filter))
  const among = ({ records, included }: FetchedRows): TopLists => ({
    lists: listsOf(judge.node, query, judge.select(records.map((record, at) => judge.entryOf(record, at)))),
    included,
  })
  if (holdsWhole(schema)) {
    return among({
      records: held.confirmedIds(schema).map((id) => held.confirmed(schema, id) as StoredRecord),
      included: [],
    })
  }
  // Keys bound the rows, so everything else can be done here, whatever the API can express.
  const keys = filters.map((filter) => keysNamedBy(schema, filter)).find(Boolean)
  const hints = reading.reader.optionsOf(schema).route.length > 0 ? filters : []
  if (keys) {
    return among(await readByValues(reading, { schema, fields: schema.keyFields, values: keys, hints, include }))
  }
  try {
    return await askForLists(reading, judge, query, [...filters, ...typeFiltersOf(schema)], include)
  } catch (error) {
    const split = error instanceof ClauseError && filters.filter(isList).find((each) => each === error.clause)
    if (!split || query.counts || query.offset || query.limit !== undefined) throw error
    const values = split.value.map((value) => [value])
    const others = filters.filter((each) => each !== split)
    return among(await readByValues(reading, { schema, fields: [split.field], values, hints: others, include }))
  }
}

async function askForLists(
  reading: Reading,
  judge: RowJudge,
  query: ListQuery,
  filters: readonly Filter[],
  include: readonly string[],
): Promise<TopLists> {
  const schema = judge.node.schema!
  if (query.sums) {
    throw new ClauseError(
      schema,
      `A sum or an average of '${query.sums}'`,
      `A list gives only its count. ${LOAD_WHOLE}`,
    )
  }
  let included = include
  const ask = async ([name, own]: [string, readonly Filter[]]): Promise<[string, FoundList]> => {
    const wanted = { ...query, schema, filters: own, include }
    if (query.counts) return [name, { count: await readCount(reading, judge, wanted) }]
    const { entries, more, included: nested } = await readWindow(reading, judge, wanted)
    included = included.filter((path) => nested.includes(path))
    return [name, { entries, ...(query.offset && { start: query.offset }), ...(more && { more }) }]
  }
  const lists = new Map(await Promise.all(groupsOf(schema, query, filters).map(ask)))
  return { lists, included }
}

/** The name and the filters of each group. No API lists the values that a field has, so the query must. */
function groupsOf(
  schema: Schema,
  { group = [] }: ListQuery,
  filters: readonly Filter[],
): [string, readonly Filter[]][] {
  let groups = [{ values: [] as unknown[], filters }]
  for (const field of group) {
    const named = filters.find((each) => each.kind === 'compare' && each.op === '=' && each.field === field)
    const column = schema.columnsByName.get(field)
    const isFlag = column?.type === 'boolean' && !column.allowsNull
    if (!named && !isFlag) {
      throw new ClauseError(
        schema,
        `groupBy('${field}')`,
        `Each group is a request of its own. List them with whereIn('${field}', […]).`,
      )
    }
    const values = named ? [...new Set([(named as CompareFilter).value].flat())] : [false, true]
    groups = groups.flatMap((outer) =>
      values.map((value) => ({
        values: [...outer.values, value],
        filters: [
          ...outer.filters.filter((each) => each !== named),
          { kind: 'compare', field, op: '=', value } as const,
        ],
      })),
    )
  }
  return groups.map(({ values, filters }) => [group.length > 0 ? groupName(values) : '', filters])
}

/** The primary keys that a filter lists, each as its parts. */
function keysNamedBy(schema: Schema, filter: Filter): unknown[][] | undefined {
  const isOnKey = filter.kind === 'compare' && filter.op === '=' && filter.field === String(schema.keyFields)
  if (filter.kind === 'key') return (filter.value as unknown[]).map((key) => [key].flat())
  return isOnKey ? [filter.value].flat().flatMap((key) => (isNull(key) ? [] : [[key]])) : undefined
}

function isList(filter: Filter): filter is CompareFilter & { readonly value: readonly unknown[] } {
  return filter.kind === 'compare' && filter.op === '=' && Array.isArray(filter.value) && !filter.value.some(isNull)
}

function typeFiltersOf(schema: Schema): Filter[] {
  if (schema.root === schema || schema.types.size === 0) return []
  const models: unknown[] = schema.family().map(({ model }) => model)
  const value = [...schema.types].flatMap(([name, model]) => (models.includes(model) ? name : []))
  return [{ kind: 'compare', field: schema.model.typeKey, op: '=', value }]
}
