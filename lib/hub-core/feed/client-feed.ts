import type { Ack } from '../../protocol/messages.js'
import type { Demand, QueryNews } from '../../protocol/queries.js'
import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { ClientAccess } from '../client-access.js'
import { sameCursor } from '../delta.js'
import type { Delta } from '../delta.js'
import type { HubCore } from '../hub-core.js'
import { EMPTY_HEAD } from '../hub-database.js'
import type { Cursor } from '../hub-database.js'
import { QueryFeed } from '../live/query-feed.js'
import type { Sleeper } from '../live/sleeping-feeds.js'
import type { Reservation } from '../memory-budget.js'
import { sizeOfTexts } from '../patch-text.js'
import { HistoryLost } from '../query/pinned-view.js'
import { RuleFeed } from '../rules/rule-feed.js'
import type { Space } from '../space.js'
import { changesMessages } from './client-channel.js'
import type { ClientChannel } from './client-channel.js'
import { MissedCommits } from './missed-commits.js'
import { PagedSender } from './paged-sender.js'
import { ReadFilter } from './read-filter.js'
import { ReadRetries } from './read-retries.js'

/** The commits that may wait in memory for a feed that is busy. What comes after them is read from the log. */
const [MAX_QUEUED, MAX_QUEUED_BYTES] = [64, 256 * 1024]

const counted = new WeakSet<Delta>()

/** Keeps one client up to date, at its own pace: a slow line or a slow `canRead` holds up no one else. */
export class ClientFeed implements Sleeper {
  cursor: Cursor
  /** From a push until its answer has been sent. */
  isPushing = false
  private answer: { readonly ack: Ack; readonly version: number } | undefined
  private filter: ReadFilter
  private readonly space: Space
  private readonly pages: PagedSender
  private readonly retries: ReadRetries
  /** Set if an entity that the client syncs whole has a rule. */
  private readonly rules: RuleFeed | undefined
  /** Set if the client asks queries. */
  private readonly queries: QueryFeed | undefined
  private queued: Delta[] = []
  /** Set while a snapshot is being sent. */
  private missed: MissedCommits | undefined
  private needsSnapshot: boolean
  /** The log may hold commits that are not queued. */
  private isBehind = true
  /** Pages have been sent that are newer than the cursor, and still wait for the end of their update. */
  private isAhead = false
  /** The size of an update that was put off, because the hub had too much on its way out. */
  private neededRoom = 0
  private sentCursor: string | undefined
  private isRunning = false
  private isClosed = false

  constructor(
    private readonly core: HubCore,
    private readonly access: ClientAccess,
    private readonly channel: ClientChannel,
    /** Counts the records in hand, for as long as `canRead` takes over them. */
    private readonly reservation: Reservation,
    cursor: Cursor | undefined,
    private readonly onError: (error: unknown) => void,
    /** For a client that asks queries: counts its demands until they are answered. */
    demands?: Reservation,
  ) {
    this.cursor = cursor ?? EMPTY_HEAD
    this.needsSnapshot = !cursor
    this.filter = new ReadFilter(access, false)
    this.pages = new PagedSender(core, access, channel, reservation)
    this.retries = new ReadRetries(core.settings, () => this.start())
    this.rules = access.wholeRules && new RuleFeed(core, access, access.wholeRules, this.pages)
    access.holds = (serial) => this.filter.isHeld(serial)
    this.space = core.space(access.space)
    this.queries = demands && new QueryFeed(core, access, this.space, this, this.pages, demands)
    this.space.subscribe(this)
  }

  get owesAnswer(): boolean {
    return this.answer !== undefined
  }

  /** The answer is sent together with the changes that it confirms. */
  confirm(ack: Ack, { version }: Cursor): void {
    this.answer = { ack, version }
  }

  beginPush(): void {
    this.rouse()
    this.isPushing = true
  }

  demand(demand: Demand, bytes: number): void {
    this.queries!.demand(demand, bytes)
    this.start()
  }

  resume(cursor: Cursor, isBehind: boolean): void {
    this.cursor = cursor
    this.isBehind ||= isBehind
    this.queries!.skipTo(cursor)
  }

  wake(delta?: Delta): void {
    this.rouse()
    const { queued } = this
    if (delta) this.missed?.add(delta)
    const fits = (bytes: number): boolean =>
      queued.length < MAX_QUEUED && queued.reduce((sum, each) => sum + each.bytes, bytes) <= MAX_QUEUED_BYTES
    if (delta && (!this.isRunning || fits(delta.bytes))) queued.push(delta)
    else this.isBehind = true
    this.start()
  }

  start(): void {
    if (this.isRunning || this.isClosed) return
    this.rouse()
    this.isRunning = true
    void run(this.work())
  }

  /**
   * Sends the current cursor to a client that no change has concerned. Otherwise its own would fall off the log, and it
   * would need a snapshot when it reconnects.
   */
  sendCursor(): void {
    if (this.isRunning || this.isAhead || this.sentCursor === undefined || !this.filter.isExact) return
    if (this.access.entities.length === 0 && this.queries) return
    this.cursor = this.queries?.cursor ?? this.cursor
    if (this.sentCursor !== this.access.formatCursor(this.cursor, true)) this.endUpdate([], undefined)
  }

  close(): void {
    this.rouse()
    this.isClosed = true
    this.queued = []
    this.queries?.close()
    this.retries.cancel()
    this.pages.close()
    this.space.unsubscribe(this)
  }

  private *work(): Task<void> {
    try {
      for (let step; !this.isClosed && (step = this.nextStep());) yield* wait(run(this.orSnapshot(step)))
    } catch (error) {
      if (!this.isClosed) this.onError(error)
    }
    this.isRunning = false
    if (!this.isClosed && !this.isPushing && !this.isAhead) this.queries?.shared.sleeping.add(this)
  }

  private rouse(): void {
    this.queries?.shared.sleeping.rouse(this)
  }

  private *orSnapshot(step: Task<void>): Task<void> {
    try {
      yield* step
    } catch (error) {
      if (!(error instanceof HistoryLost)) throw error
      this.needsSnapshot = true
    }
  }

  private nextStep(): Task<void> | undefined {
    this.retries.plan(this.filter)
    this.queries?.planRetry(() => this.start())
    if (this.neededRoom > 0) return this.waitForRoom()
    if (this.needsSnapshot) return this.sendSnapshot()
    if (this.queued.length > 0) return this.takeQueued()
    // The log might already show the client's own batch, which must not reach it ahead of the answer.
    if (this.isPushing && !this.answer) return undefined
    if (this.isBehind) return this.catchUp()
    if (this.queries?.isDue) return this.deliver({ from: this.cursor, to: this.cursor, changes: [], bytes: 0 })
    return this.retries.isDue ? this.retry() : undefined
  }

  private *waitForRoom(): Task<void> {
    yield* wait(this.core.budget.room(this.neededRoom))
    this.neededRoom = 0
  }

  private *sendSnapshot(): Task<void> {
    this.needsSnapshot = false
    this.isAhead = this.isBehind = true
    this.filter = new ReadFilter(this.access, true)
    if (this.rules) {
      this.cursor = yield* this.rules.snapshot(this.filter, (from) => this.deltaSince(from))
      return
    }
    const commits = (this.missed = new MissedCommits(this.access.entities))
    this.cursor = yield* this.pages.snapshot(this.filter)
    this.missed = undefined
    const missed = commits.since(this.cursor)
    if (!missed) return
    yield* this.pages.sendWhole(missed.records, this.filter)
    this.cursor = missed.to
  }

  private *deltaSince(from: Cursor): Task<Delta> {
    const delta = yield* wait(this.space.catchUp(from))
    if (typeof delta === 'string') throw new HistoryLost()
    return delta
  }

  private *takeQueued(): Task<void> {
    const delta = this.queued.shift()!
    if (!this.isAhead && sameCursor(delta.from, this.cursor)) yield* this.deliver(delta)
    else this.isBehind = true
  }

  private *catchUp(): Task<void> {
    this.isBehind = false
    const delta = yield* wait(this.space.catchUp(this.cursor))
    if (this.isClosed) return
    if (delta === 'gone') this.needsSnapshot = true
    else if (delta === 'large') yield* this.catchUpInPages()
    else if (this.isPushing && !this.answer) this.isBehind = true
    else {
      const isCovered = ({ from, to }: Delta): boolean => to.version <= delta.to.version && !sameCursor(from, delta.to)
      this.queued = this.queued.filter((queued) => !isCovered(queued))
      yield* this.deliver(delta)
    }
  }

  /**
   * A client that returns after many changes loads a snapshot. One that is already being served gets the changed
   * records instead, or in a busy space its snapshots might never end.
   */
  private *catchUpInPages(): Task<void> {
    const isServed = this.isAhead || this.sentCursor !== undefined
    this.isAhead = this.isBehind = true
    const to = isServed && this.filter.needsNoHistory && (yield* this.pages.changedSince(this.cursor, this.filter))
    if (to) this.cursor = to
    else this.needsSnapshot = true
  }

  private *deliver(delta: Delta): Task<void> {
    const { to, changes, bytes } = delta
    const { budget } = this.core
    if (!budget.hasRoom(bytes)) {
      this.neededRoom = bytes
      this.isBehind = true
      return
    }
    // A delta stays in memory while `canRead` is being asked. It counts once, however many clients share it.
    if ((this.access.mayRead || this.rules) && !counted.has(delta)) this.reservation.resize(bytes)
    counted.add(delta)
    const { filter, rules, isAhead } = this
    const whole = yield* rules ? rules.patches(delta, filter, isAhead) : filter.patches(changes, isAhead)
    const { patches: asked = [], news } = (this.queries && !this.isClosed && (yield* this.queries.update(delta))) || {}
    const patches = asked.length > 0 ? [...whole, ...asked] : whole
    this.reservation.resize(0)
    // All who share it may have got their answers at once.
    const size = sizeOfTexts(patches)
    while (!this.isClosed && !budget.hasRoom(size)) yield* wait(budget.room(size))
    this.cursor = to
    const ack = this.answer && this.answer.version <= to.version ? this.answer.ack : undefined
    if (patches.length > 0 || ack || news || this.isAhead || this.sentCursor === undefined) {
      this.endUpdate(patches, ack, news)
    }
  }

  private endUpdate(patches: readonly string[], ack: Ack | undefined, queries?: QueryNews): void {
    const cursor = (this.sentCursor = this.access.formatCursor(this.cursor, this.filter.isExact))
    this.isAhead = false
    // An answer from before this connection is good only for the first update. After that the client asks again.
    if (ack || !this.isPushing) [this.answer, this.isPushing] = [undefined, false]
    if (!this.isClosed) this.channel.send(changesMessages(patches, { cursor, ack, queries }))
  }

  private *retry(): Task<void> {
    const { filter } = this
    const isLastChance = this.retries.take()
    if (filter.doubt) {
      const { key, record } = filter.doubt
      this.needsSnapshot = !record || (yield* filter.mayRead(key, record)) !== undefined
    } else if (
      yield* this.rules?.undecided(this.cursor, filter, isLastChance) ?? this.pages.undecided(filter, isLastChance)
    ) {
      this.isAhead = this.isBehind = true
    }
  }
}
