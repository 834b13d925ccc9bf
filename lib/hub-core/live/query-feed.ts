import type { AnswerChange, Demand, QueryNews } from '../../protocol/queries.js'
import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { ClientAccess } from '../client-access.js'
import { sameCursor } from '../delta.js'
import type { Delta } from '../delta.js'
import type { PagedSender } from '../feed/paged-sender.js'
import type { HubCore } from '../hub-core.js'
import type { Cursor } from '../hub-database.js'
import type { Reservation } from '../memory-budget.js'
import { sizeOfTexts } from '../patch-text.js'
import { spaceAround } from '../query/space-around.js'
import { missingIndexes } from '../rules/user-rules.js'
import type { Space } from '../space.js'
import { ClientRows } from './client-rows.js'
import { FeedRoutes } from './feed-routes.js'
import type { QueryLists } from './hub-list.js'
import { QueryRefusal, tooManyKeys } from './query-limits.js'
import { ReadGuard } from './read-guard.js'
import type { Sleeper } from './sleeping-feeds.js'
import { SpaceQueries } from './space-queries.js'
import { QuerySubscription } from './subscription.js'
import type { SubscriptionHost } from './subscription.js'

/** Rows are sent ahead of their update's end once they are this large. */
const PAGE_BYTES = 128 * 1024
/** About what one key of a client's costs the hub. */
const BYTES_PER_KEY = 100

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [100, 30_000]

/** What a client's queries add to one update. */
export interface QueryUpdate {
  readonly patches: readonly string[]
  /** Undefined if there is nothing to say, and no page has been sent. */
  readonly news: QueryNews | undefined
}

/** Keeps one client's queries, and the rows that they list, in step with its feed. */
export class QueryFeed implements SubscriptionHost {
  readonly shared: SpaceQueries
  readonly guard: ReadGuard
  /** Set while something waits for `canRead` to recover, or for the hub to have room. */
  private needsRetry = false
  private isRetryDue = false
  private retries = 0
  private cancelRetry: (() => void) | undefined
  private readonly subscriptions = new Map<number, QuerySubscription>()
  /** Those whose lists the client's rows still count. */
  private readonly ended: QuerySubscription[] = []
  /** Undefined on a hub without models. */
  private readonly rows: ClientRows | undefined
  private readonly routes: FeedRoutes
  private demands: Demand[] = []
  private demandBytes = 0
  private isFirstDemand = true
  /** What an update that has not been finished was to say. */
  private untold: AnswerChange[] = []
  private toldAt: Cursor | undefined
  private keys = 0
  private isUpdating = false
  private isClosed = false

  constructor(
    private readonly core: HubCore,
    private readonly access: ClientAccess,
    space: Space,
    readonly feed: Sleeper,
    private readonly pages: PagedSender,
    /** Counts the demands that wait. */
    private readonly reservation: Reservation,
  ) {
    const { models, settings } = core
    const guard = (this.guard = new ReadGuard(access))
    this.shared = SpaceQueries.enter(core, space)
    const routes = (this.routes = new FeedRoutes(this.shared.sleeping.index, feed, guard, access.entities))
    this.rows =
      models &&
      new ClientRows({
        models,
        guard,
        context: models.context,
        whole: access.entities,
        maxWatched: settings.queryLimits.maxQueryKeys,
        route: (entity, id, isAdded) => routes.routeRow(entity, id, isAdded),
      })
  }

  get cursor(): Cursor | undefined {
    const { sleeping } = this.shared
    return sleeping.has(this.feed) ? sleeping.cursor : this.toldAt
  }

  /** Whether there is something to answer although the space has not changed. */
  get isDue(): boolean {
    return this.demands.length > 0 || this.isRetryDue
  }

  demand(demand: Demand, bytes: number): void {
    this.demands.push(demand)
    this.reservation.resize((this.demandBytes += bytes))
  }

  /** `start` is called when a retry is due. */
  planRetry(start: () => void): void {
    if (!this.needsRetry) this.retries = 0
    if (!this.needsRetry || this.isRetryDue || this.cancelRetry) return
    const ring = (): void => {
      this.cancelRetry = undefined
      this.isRetryDue = true
      start()
    }
    this.cancelRetry = this.core.settings.setTimer(ring, Math.min(FIRST_RETRY_MS * 2 ** this.retries++, LAST_RETRY_MS))
  }

  /** Nothing up to this cursor has concerned the client. */
  skipTo(cursor: Cursor): void {
    this.toldAt = cursor
  }

  /** It throws `HistoryLost` if the delta's end slips out of reach. The next update then makes up for this one. */
  *update(delta: Delta): Task<QueryUpdate> {
    const { toldAt, rows } = this
    const follows = toldAt !== undefined && sameCursor(toldAt, delta.from)
    this.toldAt = undefined
    this.isUpdating = true
    try {
      if (!follows) rows?.doubtAll()
      this.takeDemands()
      yield* this.answer(delta, follows)
      const { patches, dropped, hasSent } = yield* this.sendRows(delta)
      const answers = this.untold.splice(0)
      this.needsRetry ||= rows?.hasUndecided ?? false
      this.toldAt = delta.to
      const hasNews = answers.length > 0 || dropped || hasSent
      return { patches, news: hasNews ? { ...(answers.length > 0 && { answers }), dropped } : undefined }
    } finally {
      this.isUpdating = false
      if (this.isClosed) this.release()
    }
  }

  close(): void {
    this.isClosed = true
    this.cancelRetry?.()
    if (!this.isUpdating) this.release()
  }

  private release(): void {
    for (const subscription of [...this.subscriptions.values(), ...this.ended]) subscription.close()
    this.rows?.close()
    this.routes.close()
    this.core.queryKeys -= this.keys
    this.shared.leave()
  }

  private takeDemands(): void {
    const { subscriptions } = this
    const { maxQueries } = this.core.settings.queryLimits
    for (const demand of this.demands.splice(0)) {
      for (const id of demand.close ?? []) this.end(id)
      for (const { id, query, digest } of demand.open ?? []) {
        this.end(id)
        if (subscriptions.size < maxQueries) subscriptions.set(id, new QuerySubscription(this, id, query, digest))
        else {
          const reason = `One client may have ${maxQueries} queries open. Close some, or raise limits.maxQueries.`
          this.untold.push({ id, error: { code: 'CLIENT_LIMIT', reason } })
        }
      }
      this.rows?.demand(demand, this.isFirstDemand)
      this.isFirstDemand = false
    }
    this.reservation.resize((this.demandBytes = 0))
    for (const subscription of this.ended.splice(0)) {
      this.move(subscription, undefined)
      subscription.close()
    }
  }

  private *answer(delta: Delta, follows: boolean): Task<void> {
    const isRetry = this.isRetryDue || !follows
    if (isRetry) this.needsRetry = this.isRetryDue = false
    for (const subscription of [...this.subscriptions.values()]) {
      // Compiling a large query takes a while even if it reads no row.
      if (!subscription.lists) yield* wait(this.core.settings.pacer.pause())
      if (this.isClosed) return
      if (subscription.isStalled && !isRetry) continue
      try {
        this.move(subscription, yield* this.listsOf(subscription, delta, follows))
        subscription.isStalled = false
      } catch (error) {
        if (!(error instanceof QueryRefusal)) throw error
        this.fail(subscription, error)
      }
    }
  }

  private *listsOf(subscription: QuerySubscription, delta: Delta, follows: boolean): Task<QueryLists> {
    const { core, access, guard } = this
    const { query, lists } = subscription
    if (!lists) {
      const entities = query.plans.flatMap((plan) => plan.entities)
      const rules = new Map(
        entities.flatMap((entity) => (guard.ruleOf(entity) ? [[entity, guard.ruleOf(entity)!] as const] : [])),
      )
      yield* core.buildIndexes(missingIndexes(rules, core.models!.indexes))
      for (const entity of entities) this.routes.routeRuleOf(entity)
    }
    const next = yield* query.listsAfter(delta, spaceAround(core, access.space, delta), follows ? lists : undefined)
    const growth = subscription.weigh(next) - subscription.weigh(lists)
    const { queryLimits, maxMemoryBytes } = core.settings
    if (growth > 0 && this.keys + growth > queryLimits.maxQueryKeys) throw tooManyKeys(queryLimits)
    if (growth > 0 && (core.queryKeys + growth) * BYTES_PER_KEY > maxMemoryBytes) {
      throw new QueryRefusal('UNAVAILABLE', 'The hub has no room for the results of further queries.')
    }
    return next
  }

  private move(subscription: QuerySubscription, next: QueryLists | undefined): void {
    const growth = subscription.weigh(next) - subscription.weigh(subscription.lists)
    this.keys += growth
    this.core.queryKeys += growth
    subscription.countRows(next, (entity, id, by) => this.rows!.mention(entity, id, by))
    const change = subscription.moveTo(next)
    if (change) this.untold.push(change)
  }

  private fail(subscription: QuerySubscription, { code, message }: QueryRefusal): void {
    const { id } = subscription
    this.move(subscription, undefined)
    if (!subscription.isStalled || code !== 'UNAVAILABLE') this.untold.push({ id, error: { code, reason: message } })
    subscription.isStalled = code === 'UNAVAILABLE'
    this.needsRetry ||= subscription.isStalled
    if (subscription.isStalled) return
    this.subscriptions.delete(id)
    subscription.close()
  }

  private end(id: number): void {
    const subscription = this.subscriptions.get(id)
    if (subscription) this.ended.push(subscription)
    this.subscriptions.delete(id)
  }

  private *sendRows(delta: Delta): Task<{ patches: string[]; dropped: QueryNews['dropped']; hasSent: boolean }> {
    const { core, access, pages, rows } = this
    let [patches, hasSent] = [[] as string[], false]
    const dropped =
      rows &&
      (yield* rows.update(delta, spaceAround(core, access.space, delta), function* (more) {
        patches = patches.concat(more)
        if (more.length === 0 || sizeOfTexts(patches) < PAGE_BYTES) return
        hasSent = true
        yield* pages.send(patches.splice(0))
      }))
    return { patches, dropped: dropped?.ids, hasSent }
  }
}
