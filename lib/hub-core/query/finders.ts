import { hopsOf, valuesAt } from '../../model/hop-sides.js'
import type { SidePair } from '../../model/hop-sides.js'
import type { Schema } from '../../model/schema.js'
import type { Task } from '../../protocol/task.js'
import { HOLDS, isNull, operandsOf, tokensOf } from '../../query/comparison.js'
import { resolveField } from '../../query/field.js'
import { idsOf } from '../../query/key-list.js'
import type { Filter } from '../../query/plan.js'
import { fuse } from '../../query/stages.js'
import type { Token } from '../../values/key.js'
import { matchingIndex } from '../indexes/index-set.js'
import type { IndexLookup } from '../indexes/index-set.js'
import type { SideIndex } from '../indexes/side-index.js'
import { equalKeys, isNarrow, partOf, rangesOf } from './index-ranges.js'
import { backwards, cheapest, each, finderAt, serialsOfIds } from './related.js'
import type { Finder, SpaceSearch } from './related.js'

/** Is told of each index that would answer an equality filter, and that there is not. */
export type OnMissingIndex = (index: SideIndex) => void

/** The ways to find the records that pass all of some filters, without a scan. There may be none. */
export function findersOf(
  schema: Schema,
  filters: readonly Filter[],
  indexes: IndexLookup,
  onMissing?: OnMissingIndex,
): Finder[] {
  const { entity } = schema.root
  const ids = filters.map((filter) => idsIn(filter, schema)).find(Boolean)
  if (ids) return [({ view }, atMost) => serialsOfIds(view, entity, ids, atMost)]

  const parts = indexes.of(schema).map((index) => ({ index, ...partOf(index, schema, filters) }))
  const narrow = parts.filter(isNarrow).sort((a, b) => b.depth - a.depth)
  const answered = narrow.flatMap(({ index, depth }) => index.columns.slice(0, depth).map(([field]) => field))
  for (const { name } of onMissing ? schema.columns : []) {
    if (answered.includes(name) || !equalKeys([name, 'value'], schema, filters)) continue
    onMissing!(matchingIndex({ schema, fields: [name], isList: false }))
  }
  const inner = (inside: Schema, own: readonly Filter[]): Finder[] => findersOf(inside, own, indexes, onMissing)
  return [
    ...narrow.map(
      (part): Finder =>
        ({ view }, atMost) =>
          view.serials(part.index, rangesOf(part), atMost),
    ),
    ...filters.flatMap((filter) => finderOf(asRelationFilter(filter, schema), schema, inner) ?? []),
  ]
}

function idsIn(filter: Filter, schema: Schema): Token[] | undefined {
  const { keyColumns } = schema
  if (keyColumns.some(({ hasGet }) => hasGet)) return undefined
  if (filter.kind === 'key') return idsOf(filter, schema)
  const isOnKey = filter.kind === 'compare' && keyColumns.length === 1 && filter.field === keyColumns[0]!.name
  return isOnKey ? tokensOf(filter, keyColumns[0]!) : undefined
}

function finderOf(
  filter: Filter,
  schema: Schema,
  inner: (schema: Schema, filters: readonly Filter[]) => Finder[],
): Finder | undefined {
  if (filter.kind === 'any') {
    return unionOf(
      filter.filters.map((part) => inner(schema, leadingFilters([{ kind: 'filter', filter: part }], schema))),
    )
  }
  // A filter that records without any related row pass cannot start from those rows.
  if (filter.kind !== 'has' || HOLDS[filter.op](-(filter.value as number))) return undefined
  const relation = schema.findRelation(filter.name)
  const ways = relation?.paths.map((path) => {
    const { target } = path.hop
    const finders = inner(target, leadingFilters(filter.plan, target))
    return finders.length > 0 ? [throughHops(finders, backwards(hopsOf(relation.owner, path)))] : []
  })
  return ways && unionOf(ways)
}

function leadingFilters(...query: Parameters<typeof fuse>): readonly Filter[] {
  return fuse(...query).stages[0]!.filters
}

/** `where('project.ownerId', 7)` needs a project with that owner, and so can be searched for like a `whereHas`. */
function asRelationFilter(filter: Filter, schema: Schema): Filter {
  if (filter.kind !== 'compare' || filter.op !== '=' || operandsOf(filter.value, undefined).some(isNull)) return filter
  const { relations, path, column } = resolveField(filter.field, { schema })
  if (!column) return filter
  return relations.reduceRight<Filter>(
    (inside, name) => ({ kind: 'has', name, plan: [{ kind: 'filter', filter: inside }], op: '>=', value: 1 }),
    { ...filter, field: path.join('.') },
  )
}

/** Undefined unless each alternative has a finder. */
function unionOf(alternatives: readonly (readonly Finder[])[]): Finder | undefined {
  if (alternatives.some(({ length }) => length === 0)) return undefined
  return function* (search, atMost) {
    const found = new Set<number>()
    for (const finders of alternatives) {
      const serials = yield* cheapest(search, finders, atMost)
      if (!serials) return undefined
      for (const serial of serials) found.add(serial)
    }
    return found.size > atMost ? undefined : [...found].sort((a, b) => a - b)
  }
}

/** Finds the records at the end of some hops, which start from what the finders find. */
function throughHops(finders: readonly Finder[], hops: readonly SidePair[]): Finder {
  return function* (search, atMost) {
    let serials = yield* cheapest(search, finders, atMost)
    for (const hop of hops) serials &&= yield* serialsBehind(search, hop, serials, atMost)
    return serials
  }
}

function* serialsBehind(
  search: SpaceSearch,
  [near, far]: SidePair,
  serials: readonly number[],
  atMost: number,
): Task<number[] | undefined> {
  const values = new Map<Token, unknown[]>()
  const note = each(({ data }) => valuesAt(near, [data]).forEach((own, token) => values.set(token, own)))
  yield* search.view.bySerials(near.schema.root.entity, serials, note)
  return yield* finderAt(far, values)(search, atMost)
}
