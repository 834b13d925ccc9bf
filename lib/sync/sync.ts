import { nanoid } from 'nanoid'
import { BehaviorSubject, EMPTY, ReplaySubject, Subject, Subscription } from 'rxjs'
import type { Observable } from 'rxjs'
import { describeValue } from '../model/errors.js'
import { idOfKey, indexIdOf } from '../model/key.js'
import type { Key } from '../model/key.js'
import type { Model } from '../model/model.js'
import { schemaOf } from '../model/schema.js'
import type { ModelClass } from '../model/types.js'
import { wiringOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { recordName } from '../tables/apply-patch.js'
import type { Change, ChangeSet, Database } from '../tables/database.js'

import { enableLists } from '../tables/lists.js'
import type { Table } from '../tables/table.js'
import { batchPatches } from './batch-patches.js'
import { messageOf, SyncError } from './errors.js'
import type { Link, LinkStatus, Progress, Rejection, SyncOptions } from './link.js'
import { Outbox } from './outbox.js'
import { Pending } from './pending.js'
import { Replica } from './replica.js'
import { ServerIds } from './server-ids.js'
import type { ServerId } from './server-ids.js'
import type { Batch, Mutation, Transport, TransportEvent, UpdateEvent } from './transport.js'
import type { Write } from './write.js'

/** Keeps some models of a store in step with a server. Records that were written locally before are sent too. */
export function sync(store: Store, transport: Transport, options: SyncOptions): Link {
  if (typeof transport?.open !== 'function' || typeof transport.send !== 'function') {
    throw new SyncError('BAD_OPTION', `${describeValue(transport)} is no transport. Give one such as hub.connect().`)
  }
  if (!Array.isArray(options?.models) || options.models.length === 0) {
    throw new SyncError('BAD_OPTION', 'there is nothing to sync. Give { models: [User, Post] }.')
  }
  return new StoreLink(wiringOf(store).writer.database, transport, options)
}

/** Everything here runs while the store is idle, so it has seen every commit and is never inside one. */
class StoreLink implements Link {
  private readonly status = new BehaviorSubject<LinkStatus>({ state: 'connecting', pending: 0 })
  private readonly rejections = new Subject<Rejection>()
  private readonly progress = new ReplaySubject<Progress>(1)
  private readonly errors = new Subject<SyncError>()
  private readonly sent = new Subject<Batch>()
  readonly sent$ = this.sent.asObservable()
  readonly status$ = this.status.asObservable()
  readonly rejections$ = this.rejections.asObservable()
  readonly progress$ = this.progress.asObservable()
  readonly errors$ = this.errors.asObservable()
  readonly ready: Promise<void>
  readonly objects: ReadonlyMap<number, Model>
  readonly tmpObjects: ReadonlyMap<number, Model>

  private readonly clientId = nanoid()
  private readonly tables: ReadonlyMap<string, Table>
  private readonly replica: Replica
  private readonly serverIds: ServerIds
  private readonly outbox = new Outbox()
  private readonly pending = new Pending((name) => this.replica.isPending(name))
  private readonly writes = new Subject<Write>()
  private readonly flushes = new Subject<void>()
  private readonly subscription = new Subscription()
  private connection: Omit<LinkStatus, 'pending'> = { state: 'connecting' }
  private cursor: string | undefined
  private becomeReady!: () => void

  constructor(
    private readonly database: Database,
    private readonly transport: Transport,
    { models, ...timing }: SyncOptions,
  ) {
    enableLists()
    const tables = models.map((model) => database.table(schemaOf(model)))
    this.tables = new Map(tables.map((table) => [table.schema.entity, table]))
    this.replica = new Replica(database, this.tables, {
      pending: (name) => this.pending.isWatched(name) && database.notifier.enqueue(() => this.pending.announce(name)),
      error: (error) => database.notifier.enqueue(() => this.errors.next(error)),
    })
    this.serverIds = new ServerIds(this.tables)
    this.objects = this.serverIds.objects
    this.tmpObjects = this.serverIds.tmpObjects
    this.ready = new Promise((resolve, reject) => {
      this.becomeReady = resolve
      this.subscription.add(() => reject(closedError()))
    })
    // Closing a link whose readiness nobody awaits is no fault.
    this.ready.catch(() => undefined)

    const batches$ = this.writes.pipe(batchPatches({ ...timing, flush$: this.flushes }))
    this.subscription.add(
      batches$.subscribe(({ commits }) => {
        this.outbox.add(commits)
        this.whenIdle(() => this.depart())
      }),
    )
    this.whenIdle(() => this.start(models))
  }

  pending$(model: ModelClass, key: Key): Observable<boolean> {
    const { schema } = this.tableOf(model)
    const name = recordName(schema.entity, indexIdOf(idOfKey(schema, key)))
    return this.subscription.closed ? EMPTY : this.pending.watch(name)
  }

  serverId(model: ModelClass, key: Key): ServerId | undefined {
    return this.serverIds.of(this.tableOf(model), key)
  }

  flush(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.database.notifier.whenIdle(() => {
        if (this.subscription.closed && this.pending.size > 0) return reject(closedError())
        this.pending.wait(resolve, reject)
        this.flushes.next()
      }),
    )
  }

  close(): void {
    // What is waiting still leaves, if it can do so at once.
    this.whenIdle(() => {
      this.flushes.next()
      this.depart()
      this.whenIdle(() => {
        this.subscription.unsubscribe()
        this.connection = { state: 'closed' }
        this.report()
        this.pending.abandon(closedError())
        this.replica.release()
        for (const subject of [this.status, this.rejections, this.progress, this.errors, this.sent]) subject.complete()
      })
    })
  }

  private start(models: readonly ModelClass[]): void {
    for (const change of this.replica.unsent()) this.track([change])
    this.subscription.add(this.database.changes$.subscribe((commit) => this.observe(commit)))
    const session = { clientId: this.clientId, models, entities: [...this.tables.keys()], cursor: this.cursor }
    Object.defineProperty(session, 'cursor', { get: () => this.cursor })
    this.subscription.add(
      this.transport.open(session).subscribe({
        next: (event) => this.whenIdle(() => this.handle(event)),
        error: (error) => this.whenIdle(() => this.fail(error)),
      }),
    )
    this.report()
  }

  private observe({ version, origin, changes, notes }: ChangeSet): void {
    if (origin === 'remote') {
      const patches = this.replica.intrusions(version, changes)
      if (patches.length > 0) this.whenIdle(() => this.replica.receive({ patches }))
      return
    }
    const synced = changes.filter(({ table }) => this.tables.has(table.schema.entity))
    if (synced.length > 0) this.track(synced, notes?.quiet)
    this.report()
  }

  private track(changes: readonly Change[], quiet?: true): void {
    const write = this.replica.track(changes, this.pending.nextSeq, quiet)
    this.pending.add(write)
    this.writes.next(write)
  }

  private handle(event: TransportEvent): void {
    if (event.type === 'progress') return this.progress.next({ loaded: event.loaded, total: event.total })
    if (event.type === 'update') this.update(event)
    else {
      const { state, reason, lastMutation = 0 } = event
      this.connection = state === 'blocked' && reason ? { state, reason } : { state }
      this.outbox.lastId = Math.max(this.outbox.lastId, lastMutation)
      if (state === 'online') this.send(this.outbox.unsettled)
    }
    this.depart()
    this.report()
  }

  private update({ patches = [], snapshot, cursor, confirmed = [], rejected = [] }: UpdateEvent): void {
    const settled = this.outbox.settle(confirmed, rejected)
    const retired = [...settled.confirmed, ...settled.rejected.map(([write]) => write)]
    const own = this.transport.echoes || snapshot ? [] : settled.confirmed.flatMap((write) => write.patches)
    this.cursor = cursor ?? this.cursor
    this.serverIds.received(patches, snapshot, retired)
    this.replica.receive({ patches: own.length > 0 ? [...own, ...patches] : patches, snapshot, retired })
    this.pending.retire(retired)
    this.becomeReady()
    for (const [write, { code, reason }] of settled.rejected)
      this.rejections.next({ code, reason, patches: write.patches })
  }

  private depart(): void {
    if (this.connection.state !== 'online') return
    const { mutations, spent } = this.outbox.depart()
    this.send(mutations)
    if (spent.length === 0) return
    this.whenIdle(() => {
      this.replica.receive({ patches: [], retired: spent })
      this.pending.retire(spent)
      this.depart()
      this.report()
    })
  }

  private send(mutations: readonly Mutation[]): void {
    if (mutations.length === 0) return
    this.serverIds.sent(mutations)
    const batch = { clientId: this.clientId, mutations }
    this.sent.next(batch)
    try {
      this.transport.send(batch)
    } catch (error) {
      this.fail(error)
    }
  }

  /** The writes stay pending. A transport that recovers says so with a new status. */
  private fail(error: unknown): void {
    this.connection = { state: 'blocked', reason: messageOf(error) }
    this.errors.next(new SyncError('TRANSPORT_FAILED', `the transport failed. ${messageOf(error)}`))
    this.report()
  }

  private report(): void {
    const { state, reason, pending } = this.status.value
    const next = { ...this.connection, pending: this.pending.size }
    if (next.state !== state || next.reason !== reason || next.pending !== pending) this.status.next(next)
  }

  private whenIdle(task: () => void): void {
    this.database.notifier.whenIdle(() => this.subscription.closed || task())
  }

  private tableOf(model: ModelClass): Table {
    const { entity } = schemaOf(model).root
    const table = this.tables.get(entity)
    if (table) return table
    throw new SyncError('BAD_OPTION', 'the link does not sync this model. Add it to models.', { entity })
  }
}

function closedError(): SyncError {
  return new SyncError('LINK_CLOSED', 'The link was closed before the server had answered.')
}
