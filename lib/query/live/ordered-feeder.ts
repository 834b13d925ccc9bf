import type { StoredRecord } from '../../model/record.js'
import type { Row } from '../../tables/row.js'
import type { Table } from '../../tables/table.js'
import type { AccessPath } from '../access-path.js'
import type { Entry } from '../entry.js'
import type { ValueKind } from '../ordered/index-column.js'
import { FEW_ROWS } from '../ordered/index-pool.js'
import type { Interval } from '../ordered/interval.js'
import { changesAny } from '../ordered/ordered-index.js'
import type { OrderedIndex } from '../ordered/ordered-index.js'
import { stretchToRead } from '../ordered/ordered-plan.js'
import type { Choice, OrderedPlan } from '../ordered/ordered-plan.js'
import { routedColumn, routedInterval } from '../ordered/routing.js'
import type { Stretch } from '../ordered/stretch.js'
import type { Cutoff } from './cutoff.js'
import { IndexFeeder } from './feeders.js'
import type { FedList } from './feeders.js'
import { IntervalRouter } from './interval-router.js'
import type { IntervalWatcher } from './interval-router.js'

/** What an ordered feeder needs of its list, beyond what every feeder does. */
export interface OrderedList extends FedList {
  readonly cutoff: Cutoff | undefined
  /** This many rows that pass, and come before all members, are not members. */
  skip(count: number): void
  /** No join affects the order, so the list may have a cutoff although joins filter its rows. */
  sortByOwnFields(keysOf: (record: StoredRecord) => Entry['keys']): void
}

/**
 * Feeds the first stage of a query, or of one parent's join, from ordered indexes, and hears only of the writes within its interval.
 *
 * It usually offers the leading rows, up to the list's cutoff, and the list then follows each write by itself. A deep
 * page or a count is fed by position instead: the index says how many rows come first, and none of those is a member.
 */
export class OrderedFeeder extends IndexFeeder implements IntervalWatcher {
  private router: IntervalRouter | undefined
  /** The index that it read last, which is kept while it lives. */
  private index: OrderedIndex | undefined = undefined
  /** Whether it feeds by position. Undefined before the first scan. */
  private isByPosition: boolean | undefined = undefined
  /** A write has changed which rows are at the positions that it feeds. */
  private isShifted = false

  constructor(
    protected override readonly list: OrderedList,
    private readonly table: Table,
    { lookup, tokens, hop }: AccessPath,
    private readonly plan: OrderedPlan,
  ) {
    super(list, lookup, tokens[0]!, undefined, hop)
    if (plan.sorts) list.sortByOwnFields((record) => plan.keysOf(record))
    const column = routedColumn(plan)
    if (!column) return
    // The router takes its place among the lookup's watchers.
    super.unwatch()
    this.router = IntervalRouter.watch(lookup, this.token, column, this)
    if (list.cutoff) list.cutoff.router = this.router
  }

  intervalFor(kind: ValueKind): Interval {
    return routedInterval(this.plan, kind, this.list.node, this.list.cutoff?.boundary)
  }

  override touch(row: Row, before?: StoredRecord): void {
    if (!this.isByPosition || this.memberOf(row)) this.list.report(this, row)
    if (!this.isByPosition || this.isShifted) return
    // A row that is routed without a change has another place in insertion order, or is known by other keys.
    this.isShifted = before === row.record || changesAny(this.plan.columns, before, row.record)
    if (this.isShifted) this.list.report(this, undefined)
  }

  override resolve(row: Row | undefined): void {
    if (!row) return this.scan()
    // By position, a row comes and goes only with a scan.
    if (!this.isByPosition || this.memberOf(row)) super.resolve(row)
  }

  override scan(): void {
    const { plan, list } = this
    this.isShifted = false
    if (plan.counts && plan.takesAll) {
      this.isByPosition = true
      return list.skip(this.table.size)
    }
    const choice = plan.choose(true)
    this.keep(stretchToRead(choice)?.index)
    const isDeep = list.node.stage.offset > FEW_ROWS && plan.end < Infinity
    if (choice.exact && this.isByPosition !== false && (plan.counts || isDeep)) return this.feedByPosition(choice.exact)
    // The members that a deep page leaves behind are not the leading ones, so a walk could not tell when to stop.
    const wasByPosition = this.isByPosition
    if (wasByPosition) list.skip(0)
    this.isByPosition = false
    if (wasByPosition || !this.feedInOrder(choice)) {
      this.offerAll(plan.unordered(choice)?.filter((row) => this.has(row)) ?? this.lookup.rows(this.token))
    }
  }

  protected override unwatch(): void {
    this.keep(undefined)
    if (this.router) this.router.unwatch(this)
    else super.unwatch()
  }

  private feedByPosition(stretch: Stretch): void {
    const { list } = this
    const { offset, limit } = list.node.stage
    this.isByPosition = true
    if (this.plan.counts) return list.skip(stretch.size)
    list.skip(offset)
    const page = new Set<Row>()
    if (limit > 0) stretch.walk((row) => page.add(row).size < limit, offset)
    for (const member of this.held()) if (!page.delete(member.row)) list.withdraw(member)
    this.offerAll([...page])
  }

  /** Offers rows until the list has enough. False if they could not be had in order. */
  private feedInOrder(choice: Choice): boolean {
    const { cutoff } = this.list
    if (choice.ordered && cutoff?.lifted) this.plan.startAfter(choice.ordered, cutoff.lifted)
    // A walk starts behind every member, so none of its rows is one.
    return this.plan.walk(choice, (row) => {
      if (this.has(row)) this.offer(row)
      return !cutoff?.closeIfFull()
    })
  }

  private keep(index: OrderedIndex | undefined): void {
    if (this.index) this.index.readers--
    if (index) index.readers++
    this.index = index
  }
}
