import type { StoredRecord } from '../../model/record.js'
import type { Lookup, Watcher } from '../../tables/lookup.js'
import type { Row } from '../../tables/row.js'
import { peekContent } from '../../values/container.js'
import type { Token } from '../../values/key.js'
import { compareKeys } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'
import type { IndexColumn, ValueKind } from '../ordered/index-column.js'
import { compareHighs, contains } from '../ordered/interval.js'
import type { Interval } from '../ordered/interval.js'

export interface IntervalWatcher {
  /** The keys that concern it, among values of one kind. It must call the router's `reset` when they change. */
  intervalFor(kind: ValueKind): Interval
  touch(row: Row, before: StoredRecord | undefined): void
}

/** A node of a search tree by lower end. */
interface Span {
  readonly keys: Interval
  readonly watcher: IntervalWatcher
  readonly left: Span | undefined
  readonly right: Span | undefined
  /** The greatest upper end at or below this node. */
  readonly reach: SortKey | undefined
}

const routers = new WeakMap<Lookup, Map<string, IntervalRouter>>()

/** Passes the changes under one token of a lookup to the watchers whose interval holds the row's old or new key. */
export class IntervalRouter implements Watcher {
  slot = 0
  private readonly watchers = new Set<IntervalWatcher>()
  /** By kind of value. A tree is built by the first write that needs it after the watchers have changed. */
  private trees: (Span | undefined)[] = []

  private constructor(
    private readonly lookup: Lookup,
    private readonly token: Token,
    private readonly column: IndexColumn,
    private readonly name: string,
  ) {
    lookup.watch(token, this)
  }

  /** Adds a watcher to the router that all queries on this token and column share. */
  static watch(lookup: Lookup, token: Token, column: IndexColumn, watcher: IntervalWatcher): IntervalRouter {
    if (!routers.has(lookup)) routers.set(lookup, new Map())
    const byName = routers.get(lookup)!
    const name = `${column.name}\0${typeof token} ${token}`
    if (!byName.has(name)) byName.set(name, new IntervalRouter(lookup, token, column, name))
    const router = byName.get(name)!
    router.watchers.add(watcher)
    router.reset()
    return router
  }

  unwatch(watcher: IntervalWatcher): void {
    this.watchers.delete(watcher)
    this.reset()
    if (this.watchers.size > 0) return
    this.lookup.unwatch(this.token, this)
    routers.get(this.lookup)!.delete(this.name)
  }

  reset(): void {
    if (this.trees.length > 0) this.trees = []
  }

  touch(row: Row, before: StoredRecord | undefined): void {
    const { field, keyOf, kindOf } = this.column
    const { record } = row
    const was = before && peekContent(before, field)
    const is = record && peekContent(record, field)
    const oldTree = before && this.treeFor(kindOf(was))
    const oldKey = keyOf(was)
    if (oldTree) touchAll(oldTree, oldKey, undefined, row, before)
    if (!record || (before && was === is)) return
    const newTree = this.treeFor(kindOf(is))
    touchAll(newTree, keyOf(is), newTree === oldTree ? oldKey : undefined, row, before)
  }

  private treeFor(kind: ValueKind): Span {
    return (this.trees[kind] ??= treeOf(
      [...this.watchers]
        .map((watcher) => ({ watcher, keys: watcher.intervalFor(kind) }))
        .sort((a, b) => compareKeys(a.keys.low, b.keys.low)),
    )!)
  }
}

function treeOf(sorted: readonly Pick<Span, 'keys' | 'watcher'>[], from = 0, to = sorted.length): Span | undefined {
  if (from === to) return undefined
  const middle = (from + to) >>> 1
  const { keys, watcher } = sorted[middle]!
  const [left, right] = [treeOf(sorted, from, middle), treeOf(sorted, middle + 1, to)]
  let reach = keys.high
  for (const child of [left, right]) if (child && compareHighs(child.reach, reach) > 0) reach = child.reach
  return { keys, watcher, left, right, reach }
}

/** Touches the watchers of a key, except those that have just been touched for the key `done`. */
function touchAll(
  tree: Span | undefined,
  key: SortKey,
  done: SortKey | undefined,
  row: Row,
  before: StoredRecord | undefined,
): void {
  for (let span = tree; span && compareHighs(span.reach, key) >= 0;) {
    const { keys, left } = span
    if (compareKeys(keys.low, key) > 0) span = left
    else {
      if (left && compareHighs(left.reach, key) >= 0) touchAll(left, key, done, row, before)
      if (contains(keys, key) && (done === undefined || !contains(keys, done))) span.watcher.touch(row, before)
      span = span.right
    }
  }
}
