import { tokensAt, valuesAt } from '../../model/hop-sides.js'
import type { HopSide, SidePair } from '../../model/hop-sides.js'
import type { Task } from '../../protocol/task.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { encodeValue, keyRange } from '../indexes/index-key.js'
import type { KeyRange } from '../indexes/index-key.js'
import { isPrimaryKey } from '../indexes/index-set.js'
import type { IndexLookup } from '../indexes/index-set.js'
import type { SideIndex } from '../indexes/side-index.js'
import type { SpaceRow } from './space-row.js'
import type { SpaceReader, Visitor } from './space-view.js'

/** What it takes to find records in a space. */
export interface SpaceSearch {
  readonly view: SpaceReader
  readonly indexes: IndexLookup
}

/** Gives the rising serials of some records, and perhaps of others. Undefined if there are more than `atMost`. */
export type Finder = (search: SpaceSearch, atMost: number) => Task<number[] | undefined>

/** The first number of records that each of several finders is allowed. */
const FIRST_TRY = 256
/** The records of one value that are tried before all of them are. */
const SAMPLE = 32

/** The result of the finder that has the fewest records, at a few times the cost of that one alone. */
export function* cheapest(
  search: SpaceSearch,
  finders: readonly Finder[],
  atMost = Infinity,
): Task<number[] | undefined> {
  for (let allowed = finders.length > 1 ? FIRST_TRY : atMost; ; allowed *= 8) {
    for (const find of finders) {
      const serials = yield* find(search, Math.min(allowed, atMost))
      if (serials) return serials
    }
    if (allowed >= atMost) return undefined
  }
}

/** Finds the records that have one of some values at a side of a hop. */
export function finderAt(side: HopSide, values: ReadonlyMap<Token, readonly unknown[]>): Finder {
  return function* ({ view, indexes }, atMost) {
    if (isPrimaryKey(side)) return yield* serialsOfIds(view, side.schema.root.entity, [...values.keys()], atMost)
    const index = indexes.startingWith(side)!
    const ranges = [...values.values()].map((own) => rangeAt(index, side, own))
    return yield* view.serials(index, ranges, atMost)
  }
}

function rangeAt({ columns }: SideIndex, { fields }: HopSide, values: readonly unknown[]): KeyRange {
  const leading = columns.slice(0, fields.length)
  return keyRange(leading.map(([field, kind]) => encodeValue(kind, values[fields.indexOf(field)])).join(''))
}

export function* serialsOfIds(
  view: SpaceReader,
  entity: string,
  ids: readonly Token[],
  atMost: number,
): Task<number[] | undefined> {
  if (ids.length > atMost) return undefined
  const serials: number[] = []
  yield* view.byIds(
    entity,
    ids.map(indexIdOf),
    each(({ serial }) => void serials.push(serial)),
  )
  return serials.sort((a, b) => a - b)
}

/** A visitor that waits for nothing. It stops the reading if `look` returns true. */
export function each(look: (row: SpaceRow) => boolean | void): Visitor {
  // eslint-disable-next-line require-yield -- a visitor is a task, and this one has nothing to wait for
  return function* (rows) {
    return rows.some(look)
  }
}

/**
 * Visits the records that have one of some values at a side of a hop. If the caller needs only those that `others` find
 * too, and they are fewer, the search starts from there.
 */
export function* visitAt(
  search: SpaceSearch,
  side: HopSide,
  values: ReadonlyMap<Token, readonly unknown[]>,
  visit: Visitor,
  others: readonly Finder[] = [],
): Task<void> {
  if (values.size === 0) return
  const { entity } = side.schema.root
  const matches = (row: SpaceRow): boolean => tokensAt(side, row.data).some((token) => values.has(token))
  const visitMatching: Visitor = (rows) => visit(rows.filter(matches))
  if (isPrimaryKey(side)) return yield* search.view.byIds(entity, [...values.keys()].map(indexIdOf), visitMatching)
  yield* search.view.bySerials(entity, (yield* cheapest(search, [finderAt(side, values), ...others]))!, visitMatching)
}

/** Like `visitAt`, for a caller that needs for each value only `enough` records that it takes, and any will do. */
export function* visitEnough(
  search: SpaceSearch,
  side: HopSide,
  values: ReadonlyMap<Token, readonly unknown[]>,
  enough: number,
  takes: (row: SpaceRow) => boolean,
  others: readonly Finder[],
): Task<void> {
  const open = new Map([...values.keys()].map((token) => [token, new Set<number>()]))
  const visit = each((row) => {
    const tokens = tokensAt(side, row.data).filter((token) => open.has(token))
    for (const token of tokens.length > 0 && takes(row) ? tokens : []) {
      if (open.get(token)!.add(row.serial).size >= enough) open.delete(token)
    }
    return open.size === 0
  })
  if (values.size === 0 || isPrimaryKey(side)) return yield* visitAt(search, side, values, visit)
  const few = yield* cheapest(search, [finderAt(side, values), ...others], FIRST_TRY + values.size * SAMPLE)
  if (few) return yield* search.view.bySerials(side.schema.root.entity, few, visit)
  const index = search.indexes.startingWith(side)!
  for (const own of values.values()) {
    yield* search.view.walk(index, { range: rangeAt(index, side, own), limit: SAMPLE }, visit, () => true)
  }
  yield* visitAt(search, side, new Map([...values].filter(([token]) => open.has(token))), visit, others)
}

/** Visits the records at the far end of some hops. Those behind a second hop may be visited more than once. */
export function* visitRelated(
  search: SpaceSearch,
  [first, ...rest]: readonly SidePair[],
  records: Iterable<Data>,
  visit: Visitor,
): Task<void> {
  const [near, far] = first!
  const onwards: Visitor = (rows) => visitRelated(search, rest, dataOf(rows), visit)
  yield* visitAt(search, far, valuesAt(near, records), rest.length > 0 ? onwards : visit)
}

export function dataOf(rows: readonly SpaceRow[]): Data[] {
  return rows.map(({ data }) => data)
}

/** The same hops, from their far end back. */
export function backwards(hops: readonly SidePair[]): SidePair[] {
  return hops.map(([near, far]): SidePair => [far, near]).reverse()
}
