import { nanoid } from 'nanoid'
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
import { tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import type { Link, SyncOptions } from './link.js'
import { LinkStorage } from './offline/link-storage.js'
import { Loads } from './pull/loads.js'
import type { LoadState } from './pull/loads.js'
import { Uplink } from './pull/receiver.js'
import type { ClientState, ConnectionStatus, LinkStatus, Progress } from './pull/receiver.js'
import { batchPatches } from './push/batch-patches.js'
import { OptimisticState } from './rebase/optimistic-state.js'
import type { Rejection, StateUpdate } from './rebase/optimistic-state.js'
import type { PendingWrite } from './rebase/pending-write.js'
import type { ServerId } from './rebase/server-ids.js'

/** Wires a store's mirror to an uplink and, if there is a storage, to its keeper. */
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

  private readonly mirror: OptimisticState
  private readonly keeper: LinkStorage | undefined
  private readonly loads: Loads
  private readonly writes = new Subject<PendingWrite>()
  private readonly flushes = new Subject<void>()
  private readonly subscription = new Subscription()
  private uplink: Uplink | undefined
  private connection: ConnectionStatus = { state: 'connecting' }
  private becomeReady!: () => void

  constructor(
    private readonly database: Database,
    private readonly transport: Transport,
    private readonly options: SyncOptions,
  ) {
    const { models, storage, batchMs, maxWaitMs, scheduler = asyncScheduler } = options
    const tables = database.tablesOf(models.map(schemaOf))
    const batches$ = this.writes.pipe(
      batchPatches<PendingWrite>({ batchMs, maxWaitMs, scheduler, flush$: this.flushes }),
    )
    this.subscription.add(batches$.subscribe(({ commits }) => this.uplink?.add(commits)))

    const mirror = (this.mirror = new OptimisticState(database, tables, transport.perRecord === true, {
      added: (write, isOwn) => {
        if (isOwn) this.keeper?.append(write)
        if (this.uplink) this.writes.next(write)
      },
      rewritten: (write) => this.keeper?.rewrite(write),
      confirmed: (table, id, record) => this.keeper?.note(table, id, record),
      rejected: (rejection) => this.rejections.next(rejection),
      error: (error) => this.errors.next(error),
    }))
    this.objects = mirror.serverIds.objects
    this.tmpObjects = mirror.serverIds.tmpObjects
    this.loads = new Loads(transport, scheduler, (patches, done) =>
      this.whenIdle(() => {
        this.apply({ patches })
        this.keeper?.fetched(patches)
        done()
      }),
    )
    this.ready = new Promise((resolve, reject) => {
      this.becomeReady = resolve
      this.subscription.add(() => reject(closedError()))
    })
    // Closing a link whose readiness nobody awaits is no fault.
    this.ready.catch(() => undefined)

    this.keeper =
      storage &&
      new LinkStorage(storage, transport.space, mirror, scheduler, {
        whenIdle: (task) => this.whenIdle(task),
        apply: (news) => this.apply(news),
        ready: () => this.becomeReady(),
        status: (connection) => this.show(connection),
        hurry: () => this.flushes.next(),
        lead: (memory) => this.lead(memory),
        resign: () => this.resign(),
        error: (error) => this.errors.next(error),
      })
    this.restored = this.keeper?.restored ?? Promise.resolve()
    this.whenIdle(() => this.start())
  }

  pending$(model: ModelClass, key: Key): Observable<boolean> {
    const table = this.tableOf(model)
    const name = nameInTable(table, table.byKey.currentId(tokenOfKey(table.schema, key)))
    return this.subscription.closed ? EMPTY : this.mirror.pending.watch(name)
  }

  serverId(model: ModelClass, key: Key): ServerId | undefined {
    return this.mirror.serverIds.of(this.tableOf(model), key)
  }

  load(model: ModelClass, params: LoadParams = {}, options?: { readonly cacheMs?: number }): Observable<LoadState> {
    this.tableOf(model)
    if (this.subscription.closed) throw closedError()
    return this.loads.load(model, params, options?.cacheMs ?? this.options.cacheMs)
  }

  flush(): Promise<void> {
    const { pending } = this.mirror
    return new Promise((resolve, reject) => {
      const wait = (): void =>
        this.database.notifier.whenIdle(() => {
          if (this.subscription.closed && pending.writes.size > 0) return reject(closedError())
          pending.wait(resolve, reject)
          this.flushes.next()
          this.keeper?.hurry()
        })
      if (this.keeper) void this.restored.then(wait)
      else wait()
    })
  }

  async saved(): Promise<void> {
    await new Promise((resolve) => this.database.notifier.whenIdle(() => resolve(this.keeper?.saved())))
    if (this.keeper?.fault) throw this.keeper.fault
  }

  close(): void {
    // What is waiting still leaves, if it can do so at once. A request would only be cut short.
    this.whenIdle(() => {
      if (!this.transport.perRecord) this.flushes.next()
      this.whenIdle(() => {
        this.keeper?.close()
        this.uplink?.close()
        this.loads.close(closedError())
        this.subscription.unsubscribe()
        this.show({ state: 'closed' })
        this.mirror.pending.abandon(closedError())
        this.mirror.rebaser.release(this.keeper !== undefined && !this.keeper.fault)
        for (const subject of [this.status, this.rejections, this.progress, this.errors, this.sent]) subject.complete()
      })
    })
  }

  private start(): void {
    for (const change of this.mirror.rebaser.unsent()) this.mirror.track([change])
    this.subscription.add(this.database.changes$.subscribe((commit) => this.observe(commit)))
    if (this.keeper) this.keeper.start()
    else this.lead(undefined)
    this.show(this.connection)
  }

  private lead(memory: ClientState | undefined): Uplink {
    const { keeper } = this
    this.resign()
    const uplink = (this.uplink = new Uplink(
      this.transport,
      this.mirror,
      memory ?? { clientId: nanoid(), lastId: 0, flights: [] },
      {
        status: (connection) => {
          this.show(connection)
          keeper?.announce(connection)
        },
        progress: (progress) => this.progress.next(progress),
        news: (news, isRemote) => {
          this.apply(news)
          keeper?.publish(news, isRemote)
          if (isRemote) this.becomeReady()
        },
        hurry: () => this.flushes.next(),
        whenSaved: (proceed) => (keeper ? keeper.whenSaved(proceed) : proceed()),
        sent: (batch) => this.sent.next(batch),
        error: (error) => this.errors.next(error),
      },
    ))
    uplink.open(this.options.models)
    return uplink
  }

  private resign(): void {
    this.uplink?.close()
    this.uplink = undefined
    this.flushes.next()
  }

  private apply(news: StateUpdate): void {
    if (news.folded?.length) this.loads.forget()
    this.mirror.apply(news, this.uplink !== undefined)
    this.show(this.connection)
  }

  private observe({ origin, kind, author, changes, quiet }: ChangeSet): void {
    const { mirror } = this
    if (kind === 'timeTravel' || author === mirror) return
    if (origin === 'remote') {
      const patches = mirror.rebaser.foreignPatches(changes)
      if (patches.length > 0) this.whenIdle(() => this.apply({ patches }))
      return
    }
    const synced = changes.filter(({ table }) => mirror.tables.has(table.schema.entity))
    if (synced.length > 0) mirror.track(synced, quiet || undefined)
    this.show(this.connection)
  }

  private show(connection: ConnectionStatus): void {
    this.connection = connection
    const { state, reason, pending } = this.status.value
    const next = { ...connection, pending: this.mirror.pending.writes.size }
    if (next.state !== state || next.reason !== reason || next.pending !== pending) this.status.next(next)
  }

  /** When the store is idle, the link has seen every commit and is inside none. */
  private whenIdle(task: () => void): void {
    this.database.notifier.whenIdle(() => this.subscription.closed || task())
  }

  private tableOf(model: ModelClass): Table {
    const { entity } = schemaOf(model).root
    const table = this.mirror.tables.get(entity)
    if (table) return table
    throw new SyncError('BAD_OPTION', 'the link does not sync this model. Add it to models.', { entity })
  }
}

function closedError(): SyncError {
  return new SyncError('LINK_CLOSED', 'The link was closed before the server had answered.')
}
