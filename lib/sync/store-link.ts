import { asyncScheduler, BehaviorSubject, EMPTY, ReplaySubject, Subject, Subscription } from 'rxjs'
import type { Observable } from 'rxjs'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import { SyncError } from '../protocol/errors.js'
import type { Batch, LoadParams, Transport } from '../protocol/transport.js'
import type { StorageError } from '../storage/storage.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { requireTravelling } from '../tables/travelling.js'
import { tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import type { Link, SyncOptions } from './link.js'
import { LinkStorage } from './offline/link-storage.js'
import type { ClientState } from './offline/saved-link.js'
import { PER_RECORD } from './per-record/record-delivery.js'
import { ServerKeyFollower } from './per-record/server-key-follower.js'
import { Loads } from './pull/loads.js'
import type { LoadState } from './pull/loads.js'
import type { ConnectionStatus, LinkStatus, Progress } from './pull/receiver.js'
import { batchPatches } from './push/batch-patches.js'
import { IN_BATCHES } from './push/delivery.js'
import type { Delivery } from './push/delivery.js'
import { OptimisticState } from './rebase/optimistic-state.js'
import type { PendingWrite } from './rebase/pending-write.js'
import type { ServerId } from './rebase/server-ids.js'
import type { Rejection, StateUpdate } from './rebase/state-update.js'
import { ServerSession } from './server-session.js'
import type { SessionHost } from './server-session.js'

/** Connects the parts of a link: its state in the store, its session with the server, and its storage if it has one. */
export class StoreLink implements Link {
  private readonly status = new BehaviorSubject<LinkStatus>({ state: 'connecting', pending: 0 })
  private readonly rejections = new Subject<Rejection>()
  private readonly progress = new ReplaySubject<Progress>(1)
  private readonly errors = new Subject<SyncError | StorageError>()
  private readonly sent = new Subject<Batch>()
  readonly status$ = this.status.asObservable()
  readonly rejections$ = this.rejections.asObservable()
  readonly progress$ = this.progress.asObservable()
  readonly errors$ = this.errors.asObservable()
  readonly sent$ = this.sent.asObservable()
  readonly ready: Promise<void>
  readonly restored: Promise<void>
  readonly objects: ReadonlyMap<number, Model>
  readonly tmpObjects: ReadonlyMap<number, Model>

  private readonly delivery: Delivery
  private readonly optimistic: OptimisticState
  private readonly keyFollower: ServerKeyFollower
  private readonly storage: LinkStorage | undefined
  private readonly loads: Loads
  private readonly writes = new Subject<PendingWrite>()
  private readonly flushes = new Subject<void>()
  private readonly subscription = new Subscription()
  private session: ServerSession | undefined
  private connection: ConnectionStatus = { state: 'connecting' }
  private becomeReady!: () => void

  constructor(
    private readonly database: Database,
    private readonly transport: Transport,
    private readonly options: SyncOptions,
  ) {
    const { models, batchMs, maxWaitMs, scheduler = asyncScheduler } = options
    const tables = database.tablesOf(models.map(schemaOf))
    // A transport that sends one record at a time may leave fields out, and refuses a Blob if it meets one.
    if (options.storage || !transport.perRecord) this.subscription.add(requireTravelling(tables.values()))
    const batches$ = this.writes.pipe(
      batchPatches<PendingWrite>({ batchMs, maxWaitMs, scheduler, flush$: this.flushes }),
    )
    this.subscription.add(batches$.subscribe(({ commits }) => this.session?.sender.add(commits)))

    this.delivery = transport.perRecord ? PER_RECORD : IN_BATCHES
    const optimistic = (this.optimistic = new OptimisticState(database, tables, this.delivery, {
      added: (write, isOwn) => {
        if (isOwn) this.storage?.addWrite(write)
        if (this.session) this.writes.next(write)
      },
      rewritten: (write) => this.storage?.replaceWrite(write),
      confirmed: (table, id, record) => this.storage?.noteConfirmed(table, id, record),
      rejected: (rejection) => this.rejections.next(rejection),
      error: (error) => this.errors.next(error),
    }))
    this.keyFollower = new ServerKeyFollower(optimistic, () => this.session !== undefined)
    this.objects = optimistic.serverIds.objects
    this.tmpObjects = optimistic.serverIds.tmpObjects
    this.loads = new Loads(transport, scheduler, (patches, done) =>
      this.whenIdle(() => {
        this.apply({ patches })
        this.storage?.shareFetched(patches)
        done()
      }),
    )
    this.ready = new Promise((resolve, reject) => {
      this.becomeReady = resolve
      this.subscription.add(() => reject(closedError()))
    })
    // Closing a link whose readiness nobody awaits is no fault.
    this.ready.catch(() => undefined)

    this.storage =
      options.storage &&
      new LinkStorage(options.storage, transport.space, optimistic, scheduler, {
        whenIdle: (task) => this.whenIdle(task),
        apply: (update) => this.apply(update),
        ready: () => this.becomeReady(),
        status: (connection) => this.emitStatus(connection),
        flush: () => this.flushes.next(),
        openSession: (saved) => this.openSession(saved),
        closeSession: () => this.closeSession(),
        error: (error) => this.errors.next(error),
      })
    this.restored = this.storage?.restored ?? Promise.resolve()
    this.whenIdle(() => this.start())
  }

  pending$(model: ModelClass, key: Key): Observable<boolean> {
    const table = this.tableOf(model)
    const name = nameInTable(table, table.byKey.currentId(tokenOfKey(table.schema, key)))
    return this.subscription.closed ? EMPTY : this.optimistic.pending.watch(name)
  }

  serverId(model: ModelClass, key: Key): ServerId | undefined {
    return this.optimistic.serverIds.of(this.tableOf(model), key)
  }

  load(model: ModelClass, params: LoadParams = {}, options?: { readonly cacheMs?: number }): Observable<LoadState> {
    this.tableOf(model)
    if (this.subscription.closed) throw closedError()
    return this.loads.load(model, params, options?.cacheMs ?? this.options.cacheMs)
  }

  flush(): Promise<void> {
    const { pending } = this.optimistic
    return new Promise((resolve, reject) => {
      const wait = (): void =>
        this.database.notifier.whenIdle(() => {
          if (this.subscription.closed && pending.writes.size > 0) return reject(closedError())
          pending.wait(resolve, reject)
          this.flushes.next()
          this.storage?.flushLeader()
        })
      if (this.storage) void this.restored.then(wait)
      else wait()
    })
  }

  async saved(): Promise<void> {
    const fault = await new Promise((resolve) =>
      this.database.notifier.whenIdle(() => resolve(this.storage?.records.save())),
    )
    if (fault) throw fault
  }

  close(): void {
    this.whenIdle(() => {
      if (this.delivery.sendsOnClose) this.flushes.next()
      this.whenIdle(() => {
        this.storage?.close()
        this.session?.close()
        this.loads.close(closedError())
        this.subscription.unsubscribe()
        this.emitStatus({ state: 'closed' })
        this.optimistic.pending.abandon(closedError())
        this.optimistic.rebaser.release(this.storage !== undefined && !this.storage.records.fault)
        for (const subject of [this.status, this.rejections, this.progress, this.errors, this.sent]) subject.complete()
      })
    })
  }

  private start(): void {
    this.storage?.start()
    for (const change of this.optimistic.rebaser.unsent()) this.optimistic.track([change])
    this.subscription.add(this.database.changes$.subscribe((commit) => this.observe(commit)))
    if (!this.storage) this.openSession(undefined)
    this.emitStatus(this.connection)
  }

  private openSession(saved: ClientState | undefined): ServerSession {
    const { transport, delivery, optimistic, storage } = this
    const host: SessionHost = {
      transport,
      delivery,
      optimistic,
      models: this.options.models,
      status: (connection) => {
        this.emitStatus(connection)
        storage?.shareStatus(connection)
      },
      progress: (progress) => this.progress.next(progress),
      update: (update, isRemote) => {
        this.apply(update)
        storage?.publish(update, isRemote)
        if (isRemote) this.becomeReady()
      },
      flush: () => this.flushes.next(),
      whenSaved: (task) => (storage ? storage.whenSaved(task) : task()),
      sent: (batch) => this.sent.next(batch),
      error: (error) => this.errors.next(error),
    }
    this.closeSession()
    return (this.session = new ServerSession(host, saved))
  }

  private closeSession(): void {
    this.session?.close()
    this.session = undefined
    this.flushes.next()
  }

  private apply(update: StateUpdate): void {
    if (update.folded?.length) this.loads.forget()
    this.optimistic.apply(update, this.keyFollower)
    this.emitStatus(this.connection)
  }

  private observe({ origin, kind, author, changes, quiet }: ChangeSet): void {
    const { optimistic } = this
    if (kind === 'timeTravel' || author === optimistic) return
    if (origin === 'remote') {
      const patches = optimistic.rebaser.foreignPatches(changes)
      if (patches.length > 0) this.whenIdle(() => this.apply({ patches }))
      return
    }
    const synced = changes.filter(({ table }) => optimistic.tables.has(table.schema.entity))
    if (synced.length > 0) optimistic.track(synced, quiet || undefined)
    this.emitStatus(this.connection)
  }

  private emitStatus(connection: ConnectionStatus): void {
    this.connection = connection
    const { state, reason } = connection
    const shown = this.status.value
    const pending = this.optimistic.pending.writes.size
    if (state === shown.state && reason === shown.reason && pending === shown.pending) return
    this.status.next(reason === undefined ? { state, pending } : { state, reason, pending })
  }

  /** When the store is idle, the link has seen every commit and is inside none. */
  private whenIdle(task: () => void): void {
    this.database.notifier.whenIdle(() => this.subscription.closed || task())
  }

  private tableOf(model: ModelClass): Table {
    const { entity } = schemaOf(model).root
    const table = this.optimistic.tables.get(entity)
    if (table) return table
    throw new SyncError('BAD_OPTION', 'the link does not sync this model. Add it to models.', { entity })
  }
}

function closedError(): SyncError {
  return new SyncError('LINK_CLOSED', 'The link was closed before the server had answered.')
}
