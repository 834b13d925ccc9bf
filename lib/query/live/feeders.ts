import type { StoredRecord } from '../../model/record.js'
import type { Hop } from '../../model/schema.js'
import type { KeyLookup } from '../../tables/key-lookup.js'
import type { Lookup, Watcher } from '../../tables/lookup.js'
import { seqOf } from '../../tables/row.js'
import type { Row } from '../../tables/row.js'
import { tokenAt } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { AccessPath } from '../access-path.js'
import type { Entry } from '../entry.js'
import { fitsHop } from '../join.js'
import type { Branch, Node } from '../node.js'
import type { LiveResult, Reader } from './live-result.js'
import { newMember } from './member.js'
import type { Member, MemberOwner } from './member.js'
import { RowMap } from './row-map.js'

/** Where a list's members come from. */
export interface Feeder {
  /** Offers the list every row that the feeder has and the list does not hold. */
  scan(): void
  /** Acts on a change that the feeder has reported to the list. */
  resolve(row: Row | undefined): void
  /** The members that the feeder has offered and the list holds. */
  held(): Member[]
  /** The member of a row that is no join's. */
  memberOf?(row: Row): Member | undefined
  close(): void
}

/** What a feeder needs of the list that it feeds. */
export interface FedList {
  readonly node: Node
  /** A row has changed. The list calls the feeder's `resolve` when it is flushed. */
  report(feeder: Feeder, row: Row | undefined): void
  /** About this many members are going to change before the list settles. */
  expect(count: number): void
  offer(member: Member): void
  /** The member must be evaluated again. */
  invalidate(member: Member): void
  /** The member's row no longer comes from this feeder. */
  withdraw(member: Member): void
}

/** Watches the rows under one token of a lookup. */
abstract class LookupFeeder implements Watcher, Feeder {
  slot = 0
  protected closed = false

  constructor(
    protected readonly list: FedList,
    protected readonly lookup: Lookup,
    readonly token: Token,
    private readonly hop: Hop | undefined,
  ) {
    lookup.watch(token, this)
  }

  abstract scan(): void
  abstract resolve(row: Row): void
  abstract held(): Member[]

  touch(row: Row): void {
    this.list.report(this, row)
  }

  close(): void {
    if (!this.closed) this.unwatch()
    this.closed = true
  }

  protected unwatch(): void {
    this.lookup.unwatch(this.token, this)
  }

  protected fits(record: StoredRecord): boolean {
    return this.hop ? fitsHop(this.hop, record) : this.list.node.schema!.covers(record)
  }

  protected has(row: Row): boolean {
    const { record } = row
    return record !== undefined && this.lookup.holds(this.token, row, record) && this.fits(record)
  }
}

/** Feeds a list the rows under one token. */
export class IndexFeeder<Via extends Row | undefined = undefined> extends LookupFeeder implements MemberOwner {
  readonly route: number
  private readonly members = new RowMap<Member>()

  constructor(
    list: FedList,
    lookup: Lookup,
    token: Token,
    /** The row that the join came through, such as a pivot. */
    readonly row: Via,
    hop?: Hop,
    private readonly position = 0,
  ) {
    super(list, lookup, token, hop)
    this.route = row ? seqOf(row) : position
  }

  scan(): void {
    this.offerAll(this.lookup.rows(this.token))
  }

  resolve(row: Row): void {
    if (this.closed) return
    const member = this.members.get(row)
    if (!this.has(row)) {
      if (member) this.list.withdraw(member)
    } else if (member) {
      member.record = row.record!
      this.list.invalidate(member)
    } else this.offer(row)
  }

  /** The record that the join came through has changed. A row that was filtered out may pass now. */
  revisit(): void {
    for (const member of this.members.all()) {
      member.via = this.row?.record
      this.list.invalidate(member)
    }
    this.scan()
  }

  withdrawAll(): void {
    this.close()
    for (const member of this.members.all()) this.list.withdraw(member)
  }

  memberOf(row: Row): Member | undefined {
    return this.members.get(row)
  }

  held(): Member[] {
    return this.members.all()
  }

  hold(member: Member): void {
    this.members.add(member)
  }

  forget(member: Member): void {
    this.members.delete(member)
  }

  protected offerAll(rows: readonly Row[]): void {
    const fresh = this.members.isUnused
    for (const row of rows) if (this.fits(row.record!) && (fresh || !this.members.get(row))) this.offer(row)
  }

  protected offer(row: Row): void {
    this.list.offer(newMember(this, row, row.record!, this.row?.record, this.position, this.route))
  }
}

/** Feeds a query the rows under one of several tokens, of which two may be a record's current and former keys. */
export class DistinctFeeder extends IndexFeeder {
  constructor(
    list: FedList,
    private readonly path: AccessPath,
    token: Token,
    private readonly byKey: KeyLookup,
  ) {
    super(list, path.lookup, token, undefined)
  }

  protected override fits(record: StoredRecord): boolean {
    return super.fits(record) && !this.byKey.formerKeys?.isRepeated(this.lookup, this.path.tokens, this.token, record)
  }
}

/** Feeds a list through the rows of another table, such as pivots, with an index feeder for each of those. */
export class ThroughFeeder extends LookupFeeder {
  private readonly feeders = new RowMap<IndexFeeder<Row>>()

  constructor(
    list: FedList,
    private readonly branch: Branch,
    token: Token,
  ) {
    super(list, branch.throughLookup!, token, branch.through)
  }

  scan(): void {
    for (const row of this.lookup.rows(this.token)) {
      if (this.fits(row.record!)) (this.feeders.get(row) ?? this.open(row))?.scan()
    }
  }

  resolve(row: Row): void {
    const feeder = this.feeders.get(row)
    const stays = this.has(row)
    const isSame = stays && feeder?.route === seqOf(row) && feeder.token === tokenAt(row.record!, this.branch.hop.from)
    if (isSame) return feeder.revisit()
    if (feeder) {
      this.feeders.delete(feeder)
      feeder.withdrawAll()
    }
    if (stays) this.open(row)?.scan()
  }

  held(): Member[] {
    return this.feeders.all().flatMap((feeder) => feeder.held())
  }

  override close(): void {
    super.close()
    for (const feeder of this.feeders.all()) feeder.close()
  }

  private open(row: Row): IndexFeeder<Row> | undefined {
    const { hop, lookup } = this.branch
    const token = tokenAt(row.record!, hop.from)
    if (token === undefined) return undefined
    const feeder = new IndexFeeder(this.list, lookup, token, row, hop)
    this.feeders.add(feeder)
    return feeder
  }
}

/** Feeds a list the window of the stage before it. */
export class StageFeeder implements Feeder, MemberOwner, Reader {
  slot = 0
  private readonly members = new Map<string, Member>()

  constructor(
    private readonly list: FedList,
    private readonly upstream: LiveResult,
  ) {
    upstream.addReader(this)
  }

  changed(): void {
    this.list.report(this, undefined)
  }

  scan(): void {
    const left = new Map(this.members)
    ;(this.upstream.value as readonly Entry[]).forEach((entry, position) => {
      const { row, record, via, route } = entry
      const member = this.members.get(nameOf(entry))
      if (!member) return this.list.offer(newMember(this, row, record, via, position, route))
      left.delete(nameOf(entry))
      Object.assign(member, { record, via, position })
      this.list.invalidate(member)
    })
    for (const member of left.values()) this.list.withdraw(member)
  }

  resolve(): void {
    // The members' positions are about to change, so the collector cannot find them by a binary search.
    this.list.expect(Infinity)
    this.scan()
  }

  memberOf(row: Row): Member | undefined {
    return this.members.get(nameOf({ row, route: 0 }))
  }

  held(): Member[] {
    return [...this.members.values()]
  }

  hold(member: Member): void {
    this.members.set(nameOf(member), member)
  }

  forget(member: Member): void {
    this.members.delete(nameOf(member))
  }

  close(): void {
    this.upstream.dispose()
  }
}

function nameOf({ row, route }: Pick<Entry, 'row' | 'route'>): string {
  return `${route} ${row.id}`
}
