import { distinctUntilChanged, map, Subject } from 'rxjs'
import type { Subscription } from 'rxjs'
import type { StoredRecord } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import { nameOfPatch } from '../../patches/record-name.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { DemandStream } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import { partsOf } from '../../store/store.js'
import { equalValues } from '../../values/equality.js'
import type { Token } from '../../values/key.js'
import { linksByTable } from '../link-parts.js'
import type { LinkParts } from '../link-parts.js'
import type { QueryMessage } from '../offline/tab-messages.js'
import type { QueriesHost, QueryHooks } from '../on-demand-hooks.js'
import type { AnswerUpdate, StateUpdate } from '../rebase/state-update.js'
import type { AnswerSource, WantedQuery } from './answer-source.js'
import { Answers, isPassing } from './answers.js'
import type { Answer } from './answers.js'
import type { SyncMode } from './evaluation/split-query.js'
import type { FormerRecords } from './evaluation/versions.js'
import { handOver, takeOver } from './handover.js'
import type { Handover } from './handover.js'
import { HeldRows } from './held-rows.js'
import { HubSource } from './hub-source.js'
import { RestSource } from './rest/rest-source.js'
import { ANSWERS, answersIn, encodeAnswer, overflowOf } from './saved-answers.js'
import { TabRefreshes } from './tab-refreshes.js'
import { TabWants } from './tab-wants.js'
import { writeUnheld } from './unheld-writes.js'
import { Wants } from './wants.js'

const [DEFAULT_KEEP_MS, DEFAULT_CACHE_KEYS] = [300_000, 2000]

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
  private readonly statusChanges: Subscription
  private leads = false
  /** Set from taking the lead until the first turn as the leader. */
  private isNewLeader = false
  private isStarted = false
  private isScheduled = false
  /** Whether a result has been added to the cache since that was last cut to size. */
  private mayOverflow = false
  /** Kept until the storage has been read, which would otherwise replace it. */
  private handover: Handover | undefined
  /** The answers that server rendering has just brought, which need not be asked for again. */
  private handed: readonly Answer[] = []
  /** The ids of the stored answers that cannot be used. */
  private unusable: string[] = []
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

  /** The records of some entities that are shown otherwise than an answer knew them. */
  formerRecords(entities: readonly string[], answer: Answer | undefined): FormerRecords {
    const former = new Map<string, Map<Token, StoredRecord | undefined>>()
    const note = (entity: string, id: Token, record: StoredRecord | undefined): void => {
      if (entities.includes(entity)) former.set(entity, (former.get(entity) ?? new Map()).set(id, record))
    }
    for (const { table, id, confirmed } of this.parts.optimistic.records.byName.values())
      note(table.schema.entity, id, confirmed)
    for (const [entity, records] of answer?.base ?? []) for (const [id, record] of records) note(entity, id, record)
    return former
  }

  start(): void {
    const { store, options, optimistic, onDemand } = this.parts
    const { answers: state } = partsOf(store).state
    const tab = this.host.tab()
    for (const [entity, table] of optimistic.tables) {
      if (table.isSynced && onDemand.has(entity))
        table.writeUnheld = (...write) => writeUnheld(optimistic, table, ...write)
    }
    this.tabs.announce()
    // The storage was read before there were any queries to give its answers to.
    if (!this.isStarted && tab?.records.head) void tab.records.attempt(() => this.readAnswers())
    this.isStarted = true
    state.give = () => handOver(this.answers, this.rows, options.scheduler.now())
    this.takeHandover(state.given)
    state.given = undefined
    this.schedule()
  }

  beforeUpdate(update: StateUpdate): StateUpdate {
    const { entries, queries: _, ...rest } = update
    const answers = [...(update.answers ?? []), ...this.source.answersIn(update)]
    const patches = entries ? this.restore(entries, update.patches) : this.rows.note(update)
    const { scheduler, version = 1 } = this.parts.options
    for (const change of answers) {
      const before = this.answers.get(change.id)?.error
      this.mayOverflow ||= !this.answers.has(change.id)
      this.answers.apply(change, scheduler.now())
      const answer = this.answers.get(change.id)
      if (this.leads) this.host.tab()?.records.set(ANSWERS + change.id, answer && encodeAnswer(answer, version))
      const error = answer?.error
      if (error && error !== before && isPassing(error)) this.host.whenIdle(() => this.parts.events.errors.next(error))
    }
    // Which results an update changes depends on the writes that were pending before it, too.
    const ids =
      entries || this.parts.optimistic.pending.writes.size > 0 ? undefined : new Set(answers.map(({ id }) => id))
    this.host.whenIdle(() => this.changed.next(ids))
    this.schedule()
    return { ...rest, patches, ...(answers.length > 0 && { answers }) }
  }

  setLeading(leads: boolean): void {
    if (leads === this.leads) return
    this.leads = this.isNewLeader = leads
    this.tabs.forgetPosted()
    this.refreshes.end()
    if (leads) this.hearLeader([])
    else this.source.stop()
    this.schedule()
  }

  beforeSending(): void {
    if (this.leads) this.lead()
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
  }

  private schedule(): void {
    if (this.isScheduled || !this.isStarted) return
    this.isScheduled = true
    this.host.whenIdle(() => {
      this.isScheduled = false
      if (this.leads) return this.lead()
      const { pinned } = this.rows
      this.tabs.tell(this.wants.queries, pinned)
      this.forget(this.rows.loose, pinned)
    })
  }

  private lead(): void {
    const { source, rows } = this
    if (this.isNewLeader) this.takeLead()
    const [wanted, pinned] = this.tabs.merged(this.wants.queries, rows.pinned)
    this.publishAnswers(this.endsOfUnwanted(wanted))
    this.forget(source.tracksRows ? rows.loose : rows.all, pinned)
    source.update(wanted, pinned)
  }

  /** No answer is kept current by the former leader any more, and what only this tab holds must reach the others. */
  private takeLead(): void {
    const { rows, handed } = this
    const tab = this.host.tab()
    this.isNewLeader = false
    this.handed = []
    if (!tab) return
    this.tabs.callRoll()
    const answers = [...this.answers.values()].flatMap((answer): AnswerUpdate[] => {
      if (handed.includes(answer)) return [answer.whole]
      return answer.isCurrent || answer.error ? [{ id: answer.id, state: 'stale' }] : []
    })
    const patches = rows.patchesOf(rows.loose)
    for (const { path, value, serverId } of patches) {
      tab.records.setRecord(path[0] as string, path[1] as string, () => value as StoredRecord, serverId)
    }
    for (const id of this.unusable.splice(0)) if (!this.answers.has(id)) tab.records.set(ANSWERS + id, undefined)
    if (answers.length + patches.length > 0) this.host.publish({ patches, answers })
  }

  /** With a storage, an answer that nobody wants stays as a cached result, as far as there is room. */
  private endsOfUnwanted(wanted: ReadonlyMap<string, WantedQuery>): AnswerUpdate[] {
    const unwanted = [...this.answers.values()].filter(({ id }) => !wanted.has(id))
    const cached = this.host.tab() ? unwanted.filter(({ lists }) => lists) : []
    const ended = cached.filter(({ isCurrent, error }) => isCurrent || error)
    const { cacheKeys = DEFAULT_CACHE_KEYS, scheduler } = this.parts.options
    for (const answer of ended) answer.usedAt = scheduler.now()
    // After a reload nothing is wanted yet, so the cache is not cut until something has been added to it.
    const overflow = this.mayOverflow || ended.length > 0 ? overflowOf(cached, cacheKeys) : []
    this.mayOverflow = false
    return unwanted.flatMap((answer): AnswerUpdate[] => {
      const { id } = answer
      if (!cached.includes(answer) || overflow.includes(answer)) return [{ id, state: 'gone' }]
      return ended.includes(answer) ? [{ id, state: 'stale' }] : []
    })
  }

  private publishAnswers(answers: readonly AnswerUpdate[]): void {
    if (answers.length > 0) this.host.publish({ patches: [], answers })
  }

  /** Forgetting is a remote change, so it sends nothing, and runs no hook and no cascade. */
  private forget(candidates: RowSet, pinned: RowSet): void {
    const { rows, answers } = this
    const unneeded = [...candidates].filter((row) => !pinned.has(...row) && !answers.lists(...row))
    const patches = unneeded.flatMap((path): RemotePatch[] => (rows.get(...path) ? [{ op: 'remove', path }] : []))
    for (const row of unneeded) rows.loose.delete(...row)
    if (patches.length > 0) this.host.publish({ patches, isForgetting: true })
  }

  private takeHandover(given: unknown): void {
    const { scheduler, keepMs = DEFAULT_KEEP_MS } = this.parts.options
    const now = scheduler.now()
    // A hub is asked in any case, and then sends only what differs.
    const isFresh = (at: number): boolean => !this.demand$ && Math.abs(now - at) <= Math.max(keepMs, DEFAULT_KEEP_MS)
    const handover = takeOver(given, this.rows, isFresh, now)
    if (!handover) return
    this.handover = this.host.tab() && handover
    this.handed = handover.answers
    this.host.publish({ patches: handover.patches })
    this.adopt(handover.answers, handover.patches)
    for (const { id, query } of handover.answers) this.wants.use(id, query)(true)
  }

  private adopt(answers: readonly Answer[], patches: readonly RemotePatch[]): void {
    for (const answer of answers) this.answers.set(answer.id, answer)
    for (const { path } of patches) this.rows.loose.add(path[0] as string, path[1] as string)
  }

  /** Takes the answers of a storage that has been read, and returns the patches that go with them. */
  private restore(entries: ReadonlyMap<string, string>, stored: readonly RemotePatch[]): readonly RemotePatch[] {
    const { handover, answers, rows } = this
    const names = new Set(stored.map(nameOfPatch))
    const isMissing = (patch: RemotePatch): boolean => !names.has(nameOfPatch(patch))
    answers.clear()
    rows.loose = new RowSet()
    this.addStored(entries)
    this.handover = undefined
    // The leading tab sends edits of what a hub has told it, so there the storage must win over server rendering.
    const handedRows = handover?.patches.filter((patch) => !this.demand$ || isMissing(patch)) ?? []
    const handedAnswers = handover?.answers.filter(({ id }) => !this.demand$ || !answers.has(id)) ?? []
    this.adopt(handedAnswers, handedRows)
    return [...stored, ...handedRows]
  }

  private async readAnswers(): Promise<void> {
    const { entries } = await this.host.tab()!.records.partition.read(ANSWERS)
    this.host.whenIdle(() => {
      // If this tab leads, nobody has been keeping the stored answers current.
      for (const answer of this.addStored(entries)) answer.isCurrent &&= !this.leads
      this.changed.next(undefined)
      this.schedule()
    })
  }

  private addStored(entries: ReadonlyMap<string, string>): Answer[] {
    const stored = [...answersIn(entries, this.parts.options.version ?? 1)]
    const added = stored.flatMap(([id, answer]) => (answer && !this.answers.has(id) ? answer : []))
    for (const answer of added) this.answers.set(answer.id, answer)
    this.unusable = stored.flatMap(([id, answer]) => (answer ? [] : id))
    return added
  }
}
