import type { StoredRecord } from '../../model/record.js'
import type { Row } from '../../tables/row.js'
import type { Token } from '../../values/key.js'
import { extremeOf, keyByField } from '../aggregate.js'
import { newEntry, NONE } from '../entry.js'
import type { Entry } from '../entry.js'
import type { Node } from '../node.js'
import { sameRow } from '../structural-sharing.js'
import type { Collector, Renderer } from './collector.js'
import { Cutoff } from './cutoff.js'
import { StageFeeder } from './feeders.js'
import type { Feeder } from './feeders.js'
import { collectorFor } from './groups.js'
import { LiveResult } from './live-result.js'
import type { ResultHost } from './live-result.js'
import { unjoinMember } from './member.js'
import type { Member } from './member.js'
import type { OrderedList } from './ordered-feeder.js'
import { SortedRows } from './sorted-rows.js'

/** What a list needs of the query that it is part of. */
export interface ListHost extends ResultHost {
  /** Whether the commit has moved rows, whose members can then not be found by their order. */
  readonly hasMoves: boolean
  /** The current result of one of a member's joins. From now on the list is told when it changes. */
  join(list: LiveList, member: Member, slot: number): unknown
}

/** What has happened to a list since it was last flushed. */
class Backlog {
  readonly feeders: Feeder[] = []
  readonly rows: (Row | undefined)[] = []
  readonly members: Member[] = []
  /** What withdrawn members showed, in case their rows come back by another route. */
  outputs: Map<Row, unknown> | undefined = undefined
}

/**
 * A result that is maintained row by row. Feeders offer it rows, it filters them and makes their joins, and its
 * collector turns those that pass into a value.
 */
export class LiveList extends LiveResult<ListHost> implements OrderedList, Renderer {
  feeders: readonly Feeder[] = []
  readonly collector: Collector
  cutoff: Cutoff | undefined = undefined
  /** The number of members that its feeders hold. */
  size = 0
  /** Set if joins filter the rows of a list that has a cutoff. */
  private keysOf: ((record: StoredRecord) => Entry['keys']) | undefined = undefined
  private backlog: Backlog | undefined = undefined
  private scanning = false
  private reuseRow: ((row: StoredRecord) => StoredRecord) | undefined = undefined

  constructor(host: ListHost, node: Node, token: Token | undefined) {
    super(host, node, token)
    this.collector = collectorFor(this)
    // There is no cutoff if a join may sort the rows: a row behind it would not hear of changes to that join.
    if (node.decidingJoins === 0 && !node.upstream) this.cutoff = cutoffOf(this.collector)
  }

  get value(): unknown {
    return this.collector.value
  }

  /**
   * Connects the list to the tables, through the lists of its earlier stages if it has any, and works out its first
   * value. `reuseRow` may swap each row for an equal one that has been shown before.
   */
  connect(feedersOf: (firstStage: LiveList) => Feeder[], reuseRow?: (row: StoredRecord) => StoredRecord): void {
    const upstream = this.node.upstream && new LiveList(this.host, this.node.upstream, this.token)
    this.feeders = upstream ? [new StageFeeder(this, upstream)] : feedersOf(this)
    upstream?.connect(feedersOf)
    this.reuseRow = reuseRow
    this.scan()
    this.collector.settle()
    this.reuseRow = undefined
  }

  sortByOwnFields(keysOf: (record: StoredRecord) => Entry['keys']): void {
    if (this.node.decidingJoins === 0) return
    this.cutoff = cutoffOf(this.collector)
    if (this.cutoff) this.keysOf = keysOf
  }

  skip(count: number): void {
    this.collector.skip!(count)
  }

  report(feeder: Feeder, row: Row | undefined): void {
    const { feeders, rows } = this.pending()
    feeders.push(feeder)
    rows.push(row)
  }

  expect(count: number): void {
    this.collector.expect(count)
  }

  offer(member: Member): void {
    if (this.scanning || this.hasSingleRoute(member)) return this.evaluate(member)
    // Held from now on, so that it is not offered twice before it is evaluated.
    this.hold(member)
    this.invalidate(member)
  }

  invalidate(member: Member): void {
    if (member.queued) return
    member.queued = true
    this.pending().members.push(member)
  }

  withdraw(member: Member): void {
    const backlog = this.pending()
    if (member.output && !this.hasSingleRoute(member)) (backlog.outputs ??= new Map()).set(member.row, member.output)
    member.queued = false
    this.release(member)
  }

  flush(): void {
    const backlog = this.backlog!
    const { feeders, rows, members } = backlog
    this.expect(this.host.hasMoves ? Infinity : feeders.length + members.length)
    for (let at = 0; at < feeders.length; at++) feeders[at]!.resolve(rows[at])
    this.expect(members.length)
    for (const member of members) {
      if (!member.queued) continue
      member.queued = false
      member.output ??= backlog.outputs?.get(member.row)
      this.evaluate(member)
    }
    if (this.cutoff?.lift()) {
      this.expect(Infinity)
      this.scan()
    }
    this.backlog = undefined
    if (this.collector.settle()) this.announce()
  }

  render(member: Member): unknown {
    if (!member.stale) return member.output
    member.stale = false
    const { node } = this
    const output = member.output as StoredRecord | undefined
    if (node.isExtreme) return (member.output = extremeOf(node, member))
    if (!node.shown) return (member.output = entryForNextStage(member))
    const row = node.render(member, this.joinsOf(member, node.joins.length))
    if (this.reuseRow) return (member.output = this.reuseRow(row))
    return (member.output = output && sameRow(output, row, node.shown.pivot?.name) ? output : row)
  }

  hide(member: Member): void {
    unjoinMember(member, this.node.decidingJoins)
    member.stale = true
  }

  dispose(): void {
    for (const feeder of this.feeders) {
      if (this.node.joins.length > 0) for (const member of feeder.held()) unjoinMember(member, 0)
      feeder.close()
    }
  }

  /** Brings the results of a member's first `count` joins up to date. */
  private joinsOf(member: Member, count: number): readonly unknown[] {
    if (count === 0) return NONE
    const joined = (member.joined ??= new Array<unknown>(this.node.joins.length))
    for (let slot = 0; slot < count; slot++) {
      const result = this.host.join(this, member, slot)
      joined[slot] = member.sharing ? member.sharing.share(joined[slot], result) : result
    }
    return joined
  }

  /** With a single feeder, a row that leaves cannot come back through another one in the same commit. */
  private hasSingleRoute({ owner }: Member): boolean {
    return this.feeders.length === 1 && (owner as object) === this.feeders[0] && !this.node.upstream
  }

  private pending(): Backlog {
    if (!this.backlog) this.host.schedule(this)
    return (this.backlog ??= new Backlog())
  }

  private scan(): void {
    this.scanning = true
    for (const feeder of this.feeders) feeder.scan()
    this.scanning = false
  }

  private evaluate(member: Member): void {
    const { node, collector, cutoff } = this
    const formerKeys = member.keys
    member.stale = true
    const admitted = node.passesOwnFilters(member) && !this.isBehindCutoff(member)
    const accepted = admitted && node.passesJoinedFilters(member, this.joinsOf(member, node.decidingJoins))
    if (accepted && node.isExtreme) keyByField(node, member)
    const passes = accepted && !cutoff?.excludes(member)
    const { keys } = member
    if (member.collected) member.keys = formerKeys

    // A member that fails only because of its joins is kept, so that it hears when they change.
    if (!passes && !(admitted && node.decidingJoins > 0)) return this.release(member)
    this.hold(member)
    if (!passes) this.uncollect(member)
    else if (member.collected) collector.replace(member, keys)
    else {
      member.collected = true
      collector.add(member)
      const behind = cutoff?.trim()
      if (behind) this.dropBehindCutoff(behind)
    }
  }

  /** Spares the joins of a row that cannot be shown whatever they give. */
  private isBehindCutoff(member: Member): boolean {
    return this.keysOf !== undefined && this.cutoff!.excludes({ ...member, keys: this.keysOf(member.record) })
  }

  private dropBehindCutoff(collected: readonly Member[]): void {
    for (const member of collected) this.release(member)
    // Those that only wait for their joins must go too, because their rows' writes are no longer reported.
    for (const member of this.keysOf ? this.feeders[0]!.held() : NONE) {
      if (!member.collected && this.isBehindCutoff(member)) this.release(member)
    }
  }

  private hold(member: Member): void {
    if (member.held) return
    member.held = true
    member.owner.hold(member)
    this.size++
  }

  private uncollect(member: Member): void {
    if (!member.collected) return
    member.collected = false
    this.collector.remove(member)
    this.hide(member)
  }

  private release(member: Member): void {
    this.uncollect(member)
    unjoinMember(member, 0)
    if (!member.held) return
    member.held = false
    member.current = 0
    member.owner.forget(member)
    this.size--
  }
}

function cutoffOf(collector: Collector): Cutoff | undefined {
  return collector instanceof SortedRows && collector.end < Infinity ? new Cutoff(collector) : undefined
}

/** An earlier stage passes on entries, not rows. An entry keeps its identity for as long as its records do. */
function entryForNextStage({ row, record, via, route, output }: Member): Entry {
  const former = output as Entry | undefined
  const same = former?.record === record && former.via === via && former.route === route
  return same ? former : newEntry(row, record, via, 0, route)
}
