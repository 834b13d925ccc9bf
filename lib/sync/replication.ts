import { Subject } from 'rxjs'
import type { Subscription } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { deferred } from '../protocol/deferred.js'
import { faultError } from '../protocol/errors.js'
import type { RecordAnswer } from '../protocol/record-api.js'
import type { Table } from '../tables/table.js'
import type { LinkParts } from './link-parts.js'
import { LinkStorage } from './offline/link-storage.js'
import type { Restart } from './offline/open-storage.js'
import type { SessionStart } from './offline/saved-link.js'
import type { LinkStorageHost } from './offline/tab-parts.js'
import type { QueryHooks } from './on-demand-hooks.js'
import { ServerKeyFollower } from './per-record/server-key-follower.js'
import { batchPatches } from './push/batch-patches.js'
import type { InFlight } from './push/outbox.js'
import type { PendingWrite } from './rebase/pending-write.js'
import type { StateUpdate } from './rebase/state-update.js'
import { ServerSession } from './server-session.js'
import type { SessionHost } from './server-session.js'

/**
 * Connects a link's state with its session on the server and with its storage. A reset replaces it whole, so nothing
 * that was under way for the last user can reach the next.
 */
export class Replication {
  readonly keyFollower: ServerKeyFollower
  storage: LinkStorage | undefined
  private readonly opened = deferred()
  private session: ServerSession | undefined
  private queries: QueryHooks | undefined
  private readonly writes = new Subject<PendingWrite>()
  private readonly flushes = new Subject<void>()
  private readonly subscription: Subscription

  constructor(private readonly parts: LinkParts) {
    const { batchMs, maxWaitMs, scheduler } = parts.options
    this.keyFollower = new ServerKeyFollower(parts.optimistic, () => this.session !== undefined)
    this.subscription = this.writes
      .pipe(batchPatches<PendingWrite>({ batchMs, maxWaitMs, scheduler, flush$: this.flushes }))
      .subscribe(({ commits }) => this.session?.sender.add(commits))
  }

  get restored(): Promise<void> {
    return this.opened.promise
  }

  /** The mutations that have been sent and not answered. Undefined in a tab that does not lead. */
  get flights(): readonly InFlight[] | undefined {
    return this.session?.sender.outbox.unsettled
  }

  /** To be called when the link has claimed tables, and after a reset. */
  makeQueries(): void {
    this.parts.queries = this.queries ??= this.parts.makeQueries?.(this.parts, {
      tab: () => this.storage?.tab,
      reconnect: () => this.session?.renew(),
      whenIdle: (task) => this.whenIdle(task),
      flights: () => this.flights ?? [],
      publish: (update) => {
        const applied = this.apply(update)
        this.storage?.leader.publish(applied)
      },
    })
  }

  /** The promise resolves when the storage is open, and rejects if it was to be emptied and could not be. */
  openStorage(restart?: Restart): Promise<void> {
    const { transport, optimistic, events, readiness, options } = this.parts
    const host: LinkStorageHost = {
      whenIdle: (task) => this.whenIdle(task),
      apply: (update) => this.apply(update),
      onDemand: this.parts.onDemand,
      queries: () => this.queries,
      loaded: (entities) => readiness.loaded(entities),
      status: (connection) => {
        if (connection.state === 'online') this.parts.heardLeader()
        events.showStatus(connection)
      },
      flush: () => this.flush(),
      openSession: (start) => this.openSession(start),
      closeSession: () => this.closeSession(),
      resetElsewhere: this.parts.resetElsewhere,
      rejected: (rejection) => events.rejections.next(rejection),
      error: (error) => events.errors.next(error),
    }
    this.storage = options.storage && new LinkStorage(options.storage, transport.space, optimistic, options, host)
    const cleared = this.storage?.open(restart) ?? Promise.resolve()
    void cleared.then(this.opened.resolve, () => this.opened.resolve())
    return cleared
  }

  connect(): void {
    const { events } = this.parts
    events.showStatus({ state: 'connecting' })
    this.queries?.start()
    if (this.storage) this.storage.compete(events.paused.value)
    else this.openSession({})
  }

  setPaused(isPaused: boolean): void {
    const { transport, events } = this.parts
    const wasPaused = events.paused.value
    transport.control?.({ type: isPaused ? 'pause' : 'resume' })
    if (isPaused) this.session?.pause()
    else this.session?.resume()
    this.storage?.setPaused(isPaused)
    // The loads that have waited start last, when the transport is open.
    if (isPaused !== wasPaused) events.paused.next(isPaused)
    events.showStatus()
  }

  /** The link has started on more tables. */
  extend(tables: readonly Table[], models: readonly ModelClass[]): void {
    const entities = tables.map(({ schema }) => schema.entity)
    // A leader that needs no models may have been syncing these entities for the other tabs.
    const isNew = this.storage?.takeUp(entities) ?? true
    const whole = entities.filter((entity) => !this.parts.onDemand.has(entity))
    if (whole.length < entities.length) {
      this.queries!.start(true)
      this.queries!.setLeading(this.session !== undefined)
      this.session?.renew()
    }
    if (isNew && whole.length > 0) this.session?.extend(whole, models)
    this.parts.events.showStatus()
  }

  added(write: PendingWrite, isOwn: boolean): void {
    if (isOwn) this.storage?.addWrite(write)
    if (!this.session) return
    this.writes.next(write)
    // The outbox must know of an undo before it can send the write that this takes back.
    if (write.patches.some(({ undoes }) => undoes !== undefined)) this.flush()
  }

  /** Stores what a request of the app's has brought. */
  fetched({ patches, faults = [] }: RecordAnswer): void {
    for (const fault of faults) this.parts.events.errors.next(faultError(fault))
    if (patches.length === 0) return
    this.apply({ patches })
    this.storage?.shareFetched(patches)
  }

  apply(update: StateUpdate): StateUpdate {
    const { loads, optimistic, events } = this.parts
    if (update.folded?.length) loads.forget()
    const applied = optimistic.apply(this.queries?.beforeUpdate(update) ?? update, this.keyFollower)
    if (applied.foldedPatches) events.written.next(applied.foldedPatches)
    events.showStatus()
    return applied
  }

  /** Makes every write due. */
  flush(): void {
    this.flushes.next()
  }

  /** Makes every write due, also if another tab leads. */
  sendNow(): void {
    this.flush()
    this.session?.sender.sendDue()
    this.storage?.flushLeader()
  }

  /** Runs a task once the store is idle, unless this has ended by then. */
  whenIdle(task: () => void): void {
    this.parts.optimistic.whenIdle(() => this.subscription.closed || task())
  }

  /** Stops, and saves what is left. */
  close(): void {
    this.storage?.close()
    this.end()
  }

  /** Stops, and saves nothing more. */
  discard(): void {
    this.storage?.discard()
    this.end()
  }

  private end(): void {
    this.session?.close()
    this.queries?.close()
    this.subscription.unsubscribe()
    this.opened.resolve()
  }

  private openSession(start: SessionStart): ServerSession {
    const { transport, delivery, optimistic, events, readiness, models, onDemand, options } = this.parts
    const { storage } = this
    const host: SessionHost = {
      transport,
      delivery,
      optimistic,
      held: this.parts.held,
      version: options.version,
      models: () => [...models],
      entities: () =>
        storage?.leader.entities ?? [...optimistic.tables.keys()].filter((entity) => !onDemand.has(entity)),
      isPartial: () => (storage?.tab.stored.onDemand.length ?? onDemand.size) > 0,
      demand$: () => this.queries?.demand$,
      durableState: () => storage?.leader.durableState,
      status: (connection) => {
        events.showStatus(connection)
        storage?.leader.shareStatus(connection)
      },
      progress: (progress) => events.progress.next(progress),
      update: (update, loaded) => {
        events.noteUpdate()
        const applied = this.apply(update)
        storage?.leader.publish(applied, loaded)
        readiness.loaded(loaded)
      },
      flush: () => this.flush(),
      whenSaved: (task) => (storage ? void storage.save().then(() => this.whenIdle(task)) : task()),
      sent: (batch) => {
        this.queries?.beforeSending()
        events.sent.next(batch)
      },
      error: (error) => events.errors.next(error),
    }
    this.closeSession()
    const session = (this.session = new ServerSession(host, start))
    this.queries?.setLeading(true)
    if (events.paused.value) session.pause()
    else session.resume()
    return session
  }

  private closeSession(): void {
    this.session?.close()
    this.session = undefined
    this.queries?.setLeading(false)
    this.flush()
  }
}
