import { distinctUntilChanged, map, Subject } from 'rxjs'
import type { Subscription } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { DemandStream } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import { partsOf } from '../../store/store.js'
import type { Table } from '../../tables/table.js'
import { equalValues } from '../../values/equality.js'
import { linksByTable } from '../link-parts.js'
import type { LinkParts } from '../link-parts.js'
import type { QueryMessage } from '../offline/tab-messages.js'
import type { TabParts } from '../offline/tab-parts.js'
import type { QueriesHost, QueryHooks } from '../on-demand-hooks.js'
import type { AnswerUpdate, StateUpdate } from '../rebase/state-update.js'
import { AnswerCache } from './answer-cache.js'
import type { AnswerSource } from './answer-source.js'
import { Answers, isPassing } from './answers.js'
import type { KnownAnswer } from './answers.js'
import type { SyncMode } from './evaluation/split-query.js'
import { Handover } from './handover.js'
import { HeldRows } from './held-rows.js'
import { readsHiddenField } from './hidden-reads.js'
import { HubSource } from './hub-source.js'
import { RestSource } from './rest/rest-source.js'
import { TabRefreshes } from './tab-refreshes.js'
import { TabWants } from './tab-wants.js'
import { unheldRowsOf } from './unheld/unheld-rows.js'
import { Wants } from './wants.js'

const DEFAULT_KEEP_MS = 300_000

/**
 * A link's on-demand queries. Every tab holds the same answers and rows. The leading one gathers what all of them want,
 * has a source fetch that, and decides what is forgotten.
 */
export class LinkQueries implements QueryHooks {
  readonly answers = new Answers()
  /** Emits the ids of the answers that have changed, or undefined if any result may have. */
  readonly changed = new Subject<ReadonlySet<string> | undefined>()
  private readonly rows: HeldRows
  private readonly wants: Wants
  private readonly tabs: TabWants
  private readonly refreshes: TabRefreshes
  private readonly source: AnswerSource
  private readonly cache: AnswerCache
  private readonly handover: Handover
  private readonly statusChanges: Subscription
  private leads = false
  /** Set from taking the lead until the first turn as the leader. */
  private isNewLeader = false
  private isStarted = false
  private isScheduled = false
  /** Set while the stored answers are being read. Their rows must not be forgotten meanwhile. */
  private isReading = false
  /** The on-demand entities that the leading tab syncs whole. */
  private wholeElsewhere: readonly string[] = []

  constructor(
    readonly parts: LinkParts,
    private readonly host: QueriesHost,
  ) {
    const { scheduler, keepMs = DEFAULT_KEEP_MS } = parts.options
    const schedule = (): void => this.schedule()
    const { answers } = this
    const rows = (this.rows = new HeldRows(parts, host.tab))
    this.wants = new Wants(scheduler, keepMs, schedule)
    this.tabs = new TabWants(host.tab)
    this.refreshes = new TabRefreshes(host.tab)
    this.source = new (parts.api ? RestSource : HubSource)({ ...host, parts, answers, rows, schedule })
    this.cache = new AnswerCache(answers, parts.options, host.tab)
    this.handover = new Handover(answers, rows, parts.optimistic.tables, !parts.api)
    this.statusChanges = parts.events.status
      .pipe(
        map(({ state }) => state),
        distinctUntilChanged(),
      )
      .subscribe(() => (this.changed.next(undefined), schedule()))
  }

  get demand$(): DemandStream | undefined {
    return this.source.demand$
  }

  get isWaiting(): boolean {
    return this.wants.queries.some(({ id, isIdle }) => !isIdle && !this.answers.has(id))
  }

  modeOf(entity: string): SyncMode {
    const { parts } = this
    if (linksByTable.get(parts.optimistic.database.tables.get(entity)!) !== parts) return undefined
    return parts.onDemand.has(entity) && !this.wholeElsewhere.includes(entity) ? 'on demand' : 'whole'
  }

  /** Keeps a query's answer current until the function that it returns is called. */
  use(id: string, text: string): () => void {
    const end = this.wants.use(id, text)
    // A query that has failed is not kept, so that subscribing again asks again.
    return () => end(!this.answers.get(id)?.error)
  }

  start(isAdding = false): void {
    const { store, options, optimistic, onDemand } = this.parts
    const { engine } = partsOf(store)
    const { answers: state } = partsOf(store).state
    const tab = this.host.tab()
    const knowledge = { state: optimistic, answers: this.answers, api: this.parts.api }
    for (const [entity, table] of optimistic.tables) {
      if (table.isSynced && onDemand.has(entity)) {
        table.unheld = unheldRowsOf(table, knowledge, () => this.modeOf(entity) === 'on demand')
      }
    }
    this.tabs.announce()
    if (!this.isStarted && tab?.records.head) this.readAnswers(tab)
    this.isStarted = true
    const isVisible = ({ query }: KnownAnswer): boolean => !readsHiddenField(query, engine.catalog)
    state.give = (withHidden) => this.handover.give(options.scheduler.now(), (each) => withHidden || isVisible(each))
    // The stored rows of an added model replace the handed ones, so an answer that lists those would come out short.
    if (isAdding && options.storage) state.given = undefined
    const handed = this.handover.take(state, options.scheduler.now(), (patches) => this.host.publish({ patches }))
    for (const { id, query } of handed) this.wants.use(id, query)(true)
    this.schedule()
  }

  beforeUpdate(update: StateUpdate): StateUpdate {
    const { entries, queries: _, ...rest } = update
    const answers = [...(update.answers ?? []), ...this.source.answersIn(update)]
    const patches = entries ? this.restore(entries, update.patches) : this.rows.note(update)
    for (const change of answers) this.applyAnswer(change)
    // Which results an update changes depends on the writes that were pending before it, too.
    const ids =
      entries || this.parts.optimistic.pending.writes.size > 0 ? undefined : new Set(answers.map(({ id }) => id))
    this.host.whenIdle(() => this.changed.next(ids))
    this.schedule()
    return { ...rest, patches, ...(answers.length > 0 && { answers }) }
  }

  noteReplaced(tables: readonly Table[]): void {
    const { host, parts } = this
    const schemas = [...new Set(tables)].map(({ schema }) => schema).filter(({ entity }) => parts.onDemand.has(entity))
    if (schemas.length === 0) return
    host.whenIdle(() => {
      const stored = host.tab()?.stored
      if (!this.leads && stored) stored.isStale = true
      else if (!parts.api) host.reconnect()
      else for (const { entity } of schemas) void this.source.refresh(entity, true).catch(() => undefined)
    })
  }

  setLeading(leads: boolean): void {
    if (leads === this.leads) return
    this.leads = this.isNewLeader = leads
    this.tabs.forgetPosted()
    this.refreshes.end()
    if (leads) this.hearLeader(this.host.tab()?.stored.keptWhole ?? [])
    else this.source.stop()
    this.schedule()
  }

  beforeSending(): void {
    if (this.leads && !this.isReading) this.lead()
  }

  refresh(schema: Schema | undefined, isNews: boolean): Promise<void> {
    const entity = schema?.root.entity
    const ask = (): Promise<void> | undefined => {
      if (this.leads) return this.source.refresh(entity, isNews)
      return this.wants.queries.length > 0 || isNews ? this.refreshes.ask(entity, isNews) : undefined
    }
    return new Promise((resolve) => this.host.whenIdle(() => resolve(ask())))
  }

  hear(message: QueryMessage): void {
    if (message.type === 'wants') this.tabs.hear(message)
    else if (message.type === 'refresh') {
      if (this.leads) void this.refreshes.reply(message, this.source.refresh(message.entity, message.isNews))
    } else if (message.type === 'refreshed') this.refreshes.end(message.id)
    else {
      this.tabs.forgetPosted()
      this.refreshes.end()
    }
    this.schedule()
  }

  hearLeader(entities: readonly string[]): void {
    const whole = entities.filter((entity) => this.parts.onDemand.has(entity))
    if (equalValues(whole, this.wholeElsewhere)) return
    this.wholeElsewhere = whole
    this.host.whenIdle(() => partsOf(this.parts.store).engine.reroute())
  }

  tick(): void {
    if (this.leads && this.tabs.tick()) this.schedule()
  }

  close(): void {
    if (!this.leads) this.tabs.tell([], new RowSet())
    this.statusChanges.unsubscribe()
    this.source.stop()
    this.wants.close()
    // The link's status is about to change, and its queries go on showing what they have.
    this.parts.optimistic.database.notifier.whenIdle(() => this.changed.next(undefined))
  }

  private schedule(): void {
    if (this.isScheduled || !this.isStarted) return
    this.isScheduled = true
    this.host.whenIdle(() => {
      this.isScheduled = false
      this.showAsking()
      if (this.isReading) return
      if (this.leads) return this.lead()
      const { pinned } = this.rows
      this.tabs.tell(this.wants.queries, pinned)
      this.forget(this.rows.loose, pinned)
    })
  }

  private showAsking(): void {
    const { asking } = this.parts.events
    const isSettled = (answer: KnownAnswer | undefined): unknown => answer?.isCurrent || answer?.error
    const isAsking = this.wants.queries.some(({ id, isIdle }) => !isIdle && !isSettled(this.answers.get(id)))
    if (isAsking !== asking.value) asking.next(isAsking)
  }

  private lead(): void {
    const { source, rows } = this
    if (this.isNewLeader) this.takeLead()
    const [wanted, pinned] = this.tabs.merged(this.wants.queries, rows.pinned)
    const answers = this.cache.endsOf([...this.answers.values()].filter(({ id }) => !wanted.has(id)))
    if (answers.length > 0) this.host.publish({ patches: [], answers })
    this.forget(source.tracksRows ? rows.loose : rows.all, pinned)
    source.update(wanted, pinned)
  }

  /** No answer is kept current by the former leader any more, and what only this tab holds must reach the others. */
  private takeLead(): void {
    const handed = this.handover.answers
    this.isNewLeader = false
    this.handover.answers = []
    if (!this.host.tab()) return
    this.tabs.callRoll()
    const answers = [...this.answers.values()].flatMap((answer): AnswerUpdate[] => {
      if (handed.includes(answer)) return [answer.whole]
      return answer.isCurrent || answer.error ? [{ id: answer.id, state: 'stale' }] : []
    })
    const patches = this.rows.shareLoose()
    if (answers.length + patches.length > 0) this.host.publish({ patches, answers })
  }

  private applyAnswer(change: AnswerUpdate): void {
    const { answers, parts } = this
    const [isNew, before] = [!answers.has(change.id), answers.get(change.id)?.error]
    answers.apply(change, parts.options.scheduler.now())
    if (this.leads) this.cache.save(change.id, isNew)
    const error = answers.get(change.id)?.error
    if (error && error !== before && isPassing(error)) this.host.whenIdle(() => parts.events.errors.next(error))
  }

  private forget(candidates: RowSet, pinned: RowSet): void {
    const { rows, answers } = this
    const isNeeded = (...row: [string, string]): boolean =>
      pinned.has(...row) || answers.lists(...row) || rows.isEmbedded(...row)
    const update = rows.forgetting(candidates, isNeeded)
    if (update) this.host.publish(update)
  }

  /** Takes the answers of a storage that has been read, and returns the patches that go with them. */
  private restore(entries: ReadonlyMap<string, string>, stored: readonly RemotePatch[]): readonly RemotePatch[] {
    this.answers.clear()
    this.rows.loose = new RowSet()
    this.cache.restore(entries)
    return [...stored, ...this.handover.putBack(stored)]
  }

  /** For a link that has opened its storage before it had any model on demand. */
  private readAnswers({ records, stored }: TabParts): void {
    let entries: ReadonlyMap<string, string> = new Map()
    // A follower's answers must be those of the moment that its news go on from, so it reads everything again.
    const read = async (): Promise<void> =>
      void (this.leads ? (entries = await this.cache.read()) : await stored.reread())
    const proceed = (): void => {
      this.cache.restore(entries)
      this.isReading = false
      this.changed.next(undefined)
      this.schedule()
    }
    this.isReading = true
    void records.attempt(read, () => (stored.isStale = true)).then(() => this.host.whenIdle(proceed))
  }
}
