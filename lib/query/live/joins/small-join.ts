import type { StoredRecord } from '../../../model/record.js'
import { sourceOf } from '../../../model/visibility.js'
import { FieldIndex } from '../../../tables/field-index.js'
import type { Watcher } from '../../../tables/lookup.js'
import type { Row } from '../../../tables/row.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { NONE } from '../../entry.js'
import { resultUnder } from '../../evaluate.js'
import type { Branch, Node } from '../../node.js'
import { sameItems, sameRow } from '../../structural-sharing.js'
import { feederOf } from '../feeders.js'
import { LiveList } from '../live-list.js'
import { LiveResult } from '../live-result.js'
import type { Reader } from '../live-result.js'
import type { View } from '../view.js'

/** Up to this many rows, evaluating afresh is cheaper than keeping a member for each. */
const FEW_ROWS = 32

/** Whether a join's result depends on nothing but the rows under its token. */
export function isLeafJoin({ node, hop }: Branch): boolean {
  return node.joins.length === 0 && !node.upstream && !hop.list
}

/** Whether a join reaches few rows, given those that its first hop finds. */
export function isSmall({ hop, lookup, through }: Branch, near: readonly Row[]): boolean {
  let count = near.length
  if (through && lookup instanceof FieldIndex) {
    for (let at = 0; at < near.length && count <= FEW_ROWS; at++) {
      const token = tokenAt(near[at]!.record!, hop.from)
      if (token !== undefined) count += lookup.rows(token).length
    }
  }
  return count <= FEW_ROWS
}

/** A watch on the far end of a pivot. */
class FarWatch implements Watcher {
  slot = 0

  constructor(
    private readonly list: SmallJoin,
    readonly token: Token,
  ) {}

  touch(): void {
    this.list.touch()
  }
}

/**
 * The result of a leaf join for one token. Most parents have a handful of rows, so it keeps nothing about them and
 * evaluates again when one changes. Once there are many, it hands over to a full list for good.
 */
export class SmallJoin extends LiveResult implements Watcher, Reader {
  value: unknown = undefined
  /** Its place among the lookup's watchers or, after the handover, among the full list's readers. */
  slot = 0
  private far: readonly (FarWatch | undefined)[] = NONE
  private full: LiveResult | undefined = undefined
  private queued = false

  constructor(
    view: View,
    private readonly branch: Branch,
    token: Token,
  ) {
    super(view, branch.node, token)
    ;(branch.throughLookup ?? branch.lookup).watch(token, this)
  }

  load(shown: unknown): void {
    this.value = shown
    const next = this.evaluate()
    this.value = shown === undefined ? next : keepIdentities(shown, next, this.node)
  }

  touch(): void {
    if (!this.queued) this.view.schedule(this)
    this.queued = true
  }

  changed(): void {
    this.value = this.full!.value
    this.announce()
  }

  flush(): void {
    this.queued = false
    const next = this.evaluate()
    const value = keepIdentities(this.value, next, this.node)
    if (value === this.value) return
    this.value = value
    this.announce()
  }

  dispose(): void {
    if (this.full) this.full.dispose()
    else this.unwatch()
  }

  private evaluate(): unknown {
    const { branch } = this
    const near = (branch.throughLookup ?? branch.lookup).rows(this.token as Token)
    if (!isSmall(branch, near)) return this.handOver()
    if (branch.through) this.watchFar(near)
    return resultUnder(branch, near)
  }

  private watchFar(near: readonly Row[]): void {
    const { hop, lookup } = this.branch
    this.unwatchFar()
    this.far = near.map(({ record }) => {
      const token = tokenAt(record!, hop.from)
      const watch = token === undefined ? undefined : new FarWatch(this, token)
      if (watch) lookup.watch(watch.token, watch)
      return watch
    })
  }

  private handOver(): unknown {
    const token = this.token as Token
    this.unwatch()
    const full = (this.full = new LiveList(this.view, this.node, token))
    full.addReader(this)
    full.feeders = [feederOf(full, this.branch, token)]
    full.load((row) => twinIn(this.value, row, this.node))
    return full.value
  }

  private unwatch(): void {
    ;(this.branch.throughLookup ?? this.branch.lookup).unwatch(this.token as Token, this)
    this.unwatchFar()
  }

  private unwatchFar(): void {
    for (const watch of this.far) if (watch) this.branch.lookup.unwatch(watch.token, watch)
    this.far = NONE
  }
}

/** The row of an earlier result that shows the same, or else the row itself. */
function twinIn(before: unknown, row: StoredRecord, node: Node): StoredRecord {
  const pivotName = node.shown!.pivot?.name
  // A row that is the stored record has its identity from there.
  if (!before || (pivotName === undefined && !sourceOf(row))) return row
  return ([before].flat() as StoredRecord[]).find((each) => sameRow(each, row, pivotName)) ?? row
}

/** The next result of a leaf join, with what has not changed taken from the one before. */
export function keepIdentities(before: unknown, next: unknown, node: Node): unknown {
  if (typeof next !== 'object' || !next) return next
  if (!Array.isArray(next)) return twinIn(before, next as StoredRecord, node)
  const former = before as readonly unknown[]
  if (node.isBare && !node.shown!.pivot && !node.shown!.lens!.mayAlter) return sameItems(next, former) ? before : next
  const rows = [...next].map((row, at) => (row === former[at] ? row : twinIn(before, row, node)))
  return sameItems(rows, former) ? before : sameItems(rows, next) ? next : Object.freeze(rows)
}
