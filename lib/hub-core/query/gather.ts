import type { Task } from '../../protocol/task.js'
import type { Entry } from '../../query/entry.js'
import type { Node } from '../../query/node.js'
import type { Filter } from '../../query/plan.js'
import type { Sort } from '../../query/stages.js'
import { encodeSortKey, keyRange } from '../indexes/index-key.js'
import type { KeyRange } from '../indexes/index-key.js'
import type { SideIndex } from '../indexes/side-index.js'
import { findersOf } from './finders.js'
import { keepsOrder, partOf, rangesOf } from './index-ranges.js'
import type { IndexPart } from './index-ranges.js'
import { cheapest } from './related.js'
import type { Finder, SpaceSearch } from './related.js'
import type { Visitor } from './space-view.js'

/** If a search finds no more records than this, sorting them is cheaper than walking an index in order. */
const FEW_ROWS = 256
/** A list of values costs a walk for each. */
const MAX_WALKS = 20

/** A search for the first rows of a stage, in its order. */
export interface Gathering {
  readonly node: Node
  /** How many rows are needed. */
  readonly size: number
  /** Further filters that every wanted row passes, and further ways to find them all. */
  readonly hints?: readonly Filter[]
  readonly finders?: readonly Finder[]
  /** Is given candidates, perhaps twice. It returns true once no later row in insertion order can matter. */
  readonly judge: Visitor
  /** The last of the `size` best rows so far, if there are that many. */
  last(): Entry | undefined
  /** Called when every record of the entity is going to be read. */
  beforeScan?(): Task<void>
}

/** A part of an index that is in the stage's order, as far as its first `orders` go. */
interface IndexWalk extends IndexPart {
  readonly index: SideIndex
  readonly orders: number
}

/** Shows a judge all the records that can be among the first, and as few others as the indexes allow. */
export function* gather(search: SpaceSearch, gathering: Gathering): Task<void> {
  const { node, size, hints = [], judge } = gathering
  const { filters, sorts } = node.stage
  const { entity } = node.schema!.root
  if (size === 0) return
  const finders = [...findersOf(node.schema!, filters, search.indexes), ...(gathering.finders ?? [])]
  const walk = size < Infinity ? bestWalk(search, node, [...filters, ...hints]) : undefined
  const serials = finders.length > 0 ? yield* cheapest(search, finders, walk ? FEW_ROWS : Infinity) : undefined
  if (serials) return yield* search.view.bySerials(entity, serials, judge)
  if (walk) {
    for (const prefix of walk.prefixes) yield* walkUnder(search, { ...walk, prefixes: [prefix] }, gathering)
  } else {
    if (gathering.beforeScan && (size === Infinity || sorts.length > 0)) yield* gathering.beforeScan()
    yield* search.view.scan(entity, judge)
  }
}

function bestWalk(
  { indexes }: SpaceSearch,
  { schema, stage: { sorts } }: Node,
  filters: readonly Filter[],
): IndexWalk | undefined {
  const walks = indexes.of(schema!).flatMap((index): IndexWalk[] => {
    const part = partOf(index, schema!, filters)
    const rest = index.columns.slice(part.depth)
    const follows = ({ by, descending, options }: Sort, at: number): boolean =>
      rest[at]?.[0] === by &&
      keepsOrder(rest[at]!, schema!) &&
      descending === sorts[0]!.descending &&
      options?.locale === undefined &&
      !options?.numeric &&
      (!movesNulls(sorts[at]!) || (at === 0 && part.prefixes.length === 1))
    const unmatched = sorts.findIndex((sort, at) => !follows(sort, at))
    const orders = unmatched < 0 ? sorts.length : unmatched
    // Entries with the same key are in insertion order.
    const isInOrder = sorts.length > 0 ? orders > 0 : rest.length === 0 && part.prefixes.length === 1 && !index.isCut
    return isInOrder && part.prefixes.length <= MAX_WALKS ? [{ ...part, index, orders }] : []
  })
  return walks.sort((a, b) => b.depth - a.depth || b.orders - a.orders)[0]
}

function* walkUnder({ view }: SpaceSearch, walk: IndexWalk, { node, size, judge, last }: Gathering): Task<void> {
  const [sort] = node.stage.sorts
  const isDescending = sort?.descending ?? false
  const tiesOf = ({ keys }: Pick<Entry, 'keys'>): KeyRange =>
    keyRange(walk.prefixes[0] + keys.slice(0, walk.orders).map(encodeSortKey).join(''))
  // Ties are broken by what the index does not know, so a walk goes on until it has passed all those of the last row.
  const isEnough = (key: string): boolean => {
    const entry = last()
    return !!entry && (!sort || (isDescending ? key < tiesOf(entry)[0] : key >= tiesOf(entry)[1]))
  }
  let [from, to] = rangesOf(walk)[0]!
  let ranges: KeyRange[]
  if (sort && movesNulls(sort)) {
    const [, split] = tiesOf({ keys: [null] })
    const [nulls, values]: KeyRange[] = [
      [from, [to, split].sort()[0]!],
      [[from, split].sort()[1]!, to],
    ]
    ranges = isDescending ? [nulls!, values!] : [values!, nulls!]
  } else {
    if (sort && node.cursor && isDescending) to = [to, tiesOf(node.cursor)[1]].sort()[0]!
    else if (sort && node.cursor) from = [from, tiesOf(node.cursor)[0]].sort()[1]!
    ranges = [[from, to]]
  }
  for (const range of ranges) {
    if (range[0] < range[1]) {
      yield* view.walk(walk.index, { range, limit: Math.min(size + 1, 500), isDescending }, judge, isEnough)
    }
    if (last()) return
  }
}

/** In an index, null is the least value. */
function movesNulls({ descending, options }: Sort): boolean {
  return options?.nulls === (descending ? 'first' : 'last')
}
