import { asyncScheduler, EMPTY, Subscription } from 'rxjs'
import type { Observable } from 'rxjs'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import { closedError, resetError, SyncError } from '../protocol/errors.js'
import type { LoadParams } from '../protocol/pages.js'
import type { ActionRequest, RecordApi, RemoteChanges } from '../protocol/record-api.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import type { Row } from '../tables/row.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { AttachingTransport } from './attachment.js'
import type { Link, LoadOptions, SyncOptions } from './link.js'
import { LinkEvents } from './link-events.js'
import type { LinkParts } from './link-parts.js'
import { LinkTables } from './link-tables.js'
import { RESET } from './offline/open-storage.js'
import { heldRecordsOf } from './per-record/held-records.js'
import { perRecord } from './per-record/record-delivery.js'
import { Loads } from './pull/loads.js'
import type { LoadState } from './pull/loads.js'
import { Readiness } from './pull/readiness.js'
import { refreshTriggers } from './pull/refresh-triggers.js'
import { ConfirmedWrites } from './push/confirmed-writes.js'
import { inBatches } from './push/delivery.js'
import { OptimisticState } from './rebase/optimistic-state.js'
import type { ServerId } from './rebase/server-ids.js'
import { enterSpace } from './rebase/table-claims.js'
import { Replication } from './replication.js'
import { LinkRequests } from './requests/link-requests.js'
import type { RequestHost } from './requests/link-requests.js'
import { firstComplete } from './with-status.js'

/**
 * The link that an app sees. It follows the store's commits, and leaves the server and the storage to its
 * `Replication`.
 */
export class StoreLink implements Link {
  readonly events = new LinkEvents(() => this.optimistic.pending.writes.size)
  readonly status$ = this.events.status.asObservable()
  readonly rejections$ = this.events.rejections.asObservable()
  readonly progress$ = this.events.progress.asObservable()
  readonly errors$ = this.events.errors.asObservable()
  readonly sent$ = this.events.sent.asObservable()
  readonly objects: ReadonlyMap<number, Model>
  readonly tmpObjects: ReadonlyMap<number, Model>

  protected readonly parts: LinkParts
  private readonly database: Database
  private readonly optimistic: OptimisticState
  private readonly api: RecordApi | undefined
  private readonly requests: LinkRequests
  private readonly confirmedWrites: ConfirmedWrites
  private readonly subscription = new Subscription()
  private readonly tables: LinkTables
  private replication: Replication
  /**
   * The link is paused only because another tab has reset it, and goes on when a leader is online. That is safe only
   * with a hub, which refuses the last user's token for the client that the next user has connected as.
   */
  private awaitsLeader = false
  /** The writes that a reset has reported, for as long as the storage may still have them. */
  private readonly reported = new Set<string>()

  constructor(
    store: Store,
    private readonly transport: AttachingTransport,
    private readonly options: SyncOptions,
  ) {
    const { scheduler = asyncScheduler } = options
    const { events } = this
    const database = (this.database = partsOf(store).writer.database)
    const delivery = transport.perRecord ? perRecord((changes) => this.api?.group(changes)) : inBatches(transport)
    const optimistic = (this.optimistic = new OptimisticState(database, delivery, {
      added: (write, isOwn) => this.replication.added(write, isOwn),
      rewritten: (write) => this.replication.storage?.replaceWrite(write),
      confirmed: (table, id, record) => this.replication.storage?.leader.noteConfirmed(table, id, record),
      rejected: (rejection) => events.rejections.next(rejection),
      error: (error) => events.errors.next(error),
    }))
    this.objects = optimistic.serverIds.objects
    this.tmpObjects = optimistic.serverIds.tmpObjects
    this.confirmedWrites = new ConfirmedWrites(store, optimistic, (task) => this.inTurn(task))
    const loads = new Loads(
      scheduler,
      events.paused,
      (task) => this.whenIdle(task),
      (answer) => this.replication.fetched(answer),
    )
    const onDemand = new Set<string>()
    const held = transport.perRecord
      ? heldRecordsOf(optimistic, events.written, () => this.replication.flights, onDemand)
      : undefined
    const attachment = held && transport.attach?.(held)
    this.api = attachment?.api
    this.parts = {
      link: this,
      store,
      api: this.api,
      onDemand,
      transport,
      delivery,
      optimistic,
      held,
      events,
      loads,
      readiness: new Readiness(),
      models: [],
      options: { ...options, scheduler },
      resetElsewhere: () => this.followReset(),
      heardLeader: () => void (this.awaitsLeader && this.resume()),
    }
    this.tables = new LinkTables(this.parts, this.subscription, (...edit) => this.noteEdit(...edit))
    this.replication = new Replication(this.parts)
    const host: RequestHost = {
      tableOf: (model) => {
        if (this.subscription.closed) throw closedError()
        return this.tableOf(model)
      },
      whenHeard: (task) => this.inTurn(task),
      send: () => this.whenIdle(() => this.replication.sendNow()),
      store: (answer) => this.inTurn(() => this.subscription.closed || this.replication.fetched(answer)),
    }
    this.requests = attachment
      ? new attachment.Requests(this.parts, host, attachment.api)
      : new LinkRequests(this.parts, host)
    const triggers$ = refreshTriggers(options.refreshOn ?? [], this.status$, scheduler)
    const tables = this.claim(options.models)
    this.subscription.add(this.requests.refreshAt?.(triggers$))
    events.paused.next(options.paused === true)
    this.inTurn(() => this.subscription.closed || this.start(tables))
  }

  get ready(): Promise<void> {
    return this.parts.readiness.promise
  }

  get restored(): Promise<void> {
    return this.replication.restored
  }

  pending$(model: ModelClass, key: Key): Observable<boolean> {
    const table = this.tableOf(model)
    const name = nameInTable(table, table.byKey.currentId(tokenOfKey(table.schema, key)))
    return this.subscription.closed ? EMPTY : this.optimistic.pending.watch(name)
  }

  serverId(model: ModelClass, key: Key): ServerId | undefined {
    return this.optimistic.serverIds.of(this.tableOf(model), key)
  }

  load(model: ModelClass, params: LoadParams = {}, options: LoadOptions = {}): Observable<LoadState> {
    return this.requests.load(model, params, options)
  }

  loadOne(model: ModelClass, key: Key, params: LoadParams = {}, options: LoadOptions = {}): Observable<LoadState> {
    return this.requests.loadOne(model, key, params, options)
  }

  fetch<T>(query$: Observable<T>): Promise<T> {
    return firstComplete(query$, this.status$)
  }

  refresh(model?: ModelClass): Promise<void> {
    return this.requests.refresh(model)
  }

  request<T>(model: ModelClass, request: ActionRequest): Promise<T> {
    return this.requests.request(model, request) as Promise<T>
  }

  receive(model: ModelClass, changes: RemoteChanges): void {
    this.requests.receive(model, changes)
  }

  flush(): Promise<void> {
    const { pending } = this.optimistic
    return new Promise((resolve, reject) => {
      const wait = (): void =>
        this.inTurn(() => {
          if (this.subscription.closed && pending.writes.size > 0) return reject(closedError())
          pending.wait(resolve, reject)
          this.replication.sendNow()
        })
      if (this.options.storage) void this.restored.then(wait)
      else wait()
    })
  }

  write<T>(work: () => T): Promise<T> {
    if (this.tables.claims.closed) return Promise.reject(closedError())
    const confirmed = this.confirmedWrites.write(work)
    this.whenIdle(() => this.replication.sendNow())
    return confirmed
  }

  async saved(): Promise<void> {
    const fault = await new Promise((resolve) => this.inTurn(() => resolve(this.replication.storage?.save())))
    if (fault) throw fault
  }

  add(models: readonly ModelClass[]): void {
    if (this.tables.claims.closed) throw closedError()
    if (!Array.isArray(models)) throw new SyncError('BAD_OPTION', 'add() takes a list. Give [Invoice].')
    const tables = this.claim(models)
    if (tables.length === 0) return
    this.inTurn(() => {
      if (this.subscription.closed) return
      this.startTables(tables)
      this.replication.extend(
        tables,
        this.parts.models.filter((model) => tables.includes(this.tableOf(model))),
      )
    })
  }

  pause(): void {
    this.setPaused(true)
  }

  resume(): void {
    this.setPaused(false)
  }

  reset(): Promise<void> {
    if (this.tables.claims.closed) return Promise.reject(closedError())
    return new Promise((resolve) => this.inTurn(() => resolve(this.startOver(true))))
  }

  close(): void {
    this.tables.claims.unsubscribe()
    this.whenIdle(() => {
      const { optimistic, events, parts } = this
      if (parts.delivery.sendsOnClose) this.replication.flush()
      this.whenIdle(() => {
        this.replication.close()
        parts.loads.abandon(closedError())
        parts.readiness.abandon(closedError())
        this.subscription.unsubscribe()
        events.showStatus({ state: 'closed' })
        optimistic.pending.abandon(closedError())
        optimistic.records.release(this.replication.storage?.isSound === true)
        events.complete()
      })
    })
  }

  private claim(models: readonly ModelClass[]): Table[] {
    const tables = this.tables.claim(models)
    this.reroute()
    return tables
  }

  private reroute(): void {
    this.replication.makeQueries()
    this.whenIdle(() => partsOf(this.parts.store).engine.reroute())
  }

  private start(tables: readonly Table[]): void {
    this.replication.openStorage()
    this.startTables(tables)
    this.subscription.add(this.database.commits$.subscribe((commit) => this.observe(commit)))
    this.replication.connect()
  }

  private startTables(tables: readonly Table[]): void {
    this.database.leavePast?.()
    const patches = enterSpace(this.database, tables, this.transport.space)
    if (patches.length > 0) {
      const reason = 'The write was made for another space, and was not sent before its link was closed.'
      // The app subscribes only when `sync` has returned.
      queueMicrotask(() => this.events.rejections.next({ code: 'RESET', reason, patches }))
    }
    this.confirmedWrites.tracked(this.optimistic.addTables(tables))
  }

  private setPaused(isPaused: boolean): void {
    this.awaitsLeader = false
    if (this.tables.claims.closed) return
    // The transport stops at once, even if the store is in the middle of a commit.
    if (isPaused) this.replication.setPaused(true)
    this.inTurn(() => this.subscription.closed || this.replication.setPaused(isPaused))
  }

  /** This tab may still have the last user's credentials, so it does not connect by itself. */
  private followReset(): void {
    const { paused } = this.events
    this.awaitsLeader ||= !paused.value && this.transport.space !== undefined
    paused.next(true)
    void this.startOver(false)
  }

  private startOver(isOwn: boolean): Promise<void> {
    const { optimistic, parts, reported } = this
    this.replication.discard()
    parts.loads.abandon(resetError())
    this.api?.forget()
    partsOf(parts.store).state.answers.given = undefined
    parts.readiness.expect(this.tables.wholeEntities)
    const replication = (this.replication = new Replication(parts))
    for (const id of optimistic.pending.writes.keys()) reported.add(id)
    const cleared = replication.openStorage({ isOwn, reported })
    void replication.restored.then(() => this.replication === replication && reported.clear())
    this.reroute()
    optimistic.forget(RESET, replication.keyFollower)
    this.events.resets.next()
    replication.connect()
    return cleared
  }

  private noteEdit(table: Table, row: Row, ofCreation: readonly string[], input: Data, isRecipe: boolean): void {
    const restated = [...ofCreation, ...(this.api?.noteInput(table, row.id, input, isRecipe) ?? [])]
    this.confirmedWrites.noteEdit(table, row)
    if (restated.length === 0) return
    let isUndone = false
    this.database.onRollBack(() => (isUndone = true))
    this.whenIdle(() => {
      if (!isUndone) this.optimistic.restate(table, row, restated)
      this.events.showStatus()
    })
  }

  private observe(commit: ChangeSet): void {
    const { origin, kind, author, changes, unheld, version } = commit
    const { optimistic } = this
    if (kind === 'timeTravel' || author === optimistic || changes.length + unheld.length === 0) return
    if (origin === 'remote') {
      const patches = optimistic.records.foreignPatches(changes)
      const { replication } = this
      if (patches.length > 0) replication.whenIdle(() => replication.apply({ patches }))
      this.parts.queries?.noteReplaced(changes.map(({ table }) => table))
      return
    }
    const synced = (unheld.length > 0 ? [...unheld, ...changes] : changes).filter(({ table }) =>
      optimistic.tables.has(table.schema.entity),
    )
    if (synced.length > 0) this.confirmedWrites.tracked(optimistic.track(synced, commit), version)
    this.events.showStatus()
  }

  /** When the store is idle, the link has seen every commit and is inside none. */
  private whenIdle(task: () => void): void {
    this.optimistic.whenIdle(() => this.subscription.closed || task())
  }

  /**
   * Runs a task when the store is idle, in the order of the calls. It waits two idle turns, as closing does, so that a
   * link starts after one that was closed just before.
   */
  private inTurn(task: () => void): void {
    this.database.notifier.whenIdle(() => this.optimistic.whenIdle(task))
  }

  protected tableOf(model: ModelClass): Table {
    return this.tables.of(model)
  }
}
