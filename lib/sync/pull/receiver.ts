import { Subscription } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { isWhole, RECORD_PATH } from '../../patches/patch.js'
import { SyncError } from '../../protocol/errors.js'
import type {
  Batch,
  ConnectionState,
  Mutation,
  Transport,
  TransportEvent,
  UpdateEvent,
} from '../../protocol/transport.js'
import { messageOf } from '../../values/errors.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import { RecordOutbox } from '../per-record/record-outbox.js'
import type { Rekey } from '../per-record/rekeying.js'
import { writeDependenciesIn } from '../per-record/write-dependencies.js'
import { BatchOutbox } from '../push/batch-outbox.js'
import type { InFlight, Outbox, OutboxState } from '../push/outbox.js'
import type { OptimisticState, StateUpdate } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'

export type ConnectionStatus = Omit<LinkStatus, 'pending'>

/** What a client must remember of its dealings with the server. */
export interface ClientState extends OutboxState {
  readonly clientId: string
  readonly cursor?: string | undefined
}

export interface UplinkListener {
  status(connection: ConnectionStatus): void
  progress(progress: Progress): void
  /** `isRemote` is false for writes that cancelled each other out. */
  news(news: StateUpdate, isRemote: boolean): void
  /** Makes every write due, also those that would wait for a pause. */
  hurry(): void
  /** Calls back once the memory is safe from a reload, or cannot be made so. */
  whenSaved(proceed: () => void): void
  sent(batch: Batch): void
  error(error: SyncError): void
}

/** A link's side towards the server. Of the tabs that share a storage, one has it. It acts only while the store is idle. */
export class Uplink {
  private readonly outbox: Outbox
  private readonly subscription = new Subscription()
  private readonly clientId: string
  private cursor: string | undefined
  private online = false
  /** Counts the times that it has come online. */
  private connections = 0

  constructor(
    private readonly transport: Transport,
    private readonly mirror: OptimisticState,
    memory: ClientState,
    private readonly listener: UplinkListener,
  ) {
    this.clientId = memory.clientId
    this.cursor = memory.cursor
    this.outbox = transport.perRecord
      ? new RecordOutbox(writeDependenciesIn(mirror.database, mirror.rebaser))
      : new BatchOutbox()
    this.outbox.restore(memory, mirror.pending.writes)
  }

  get memory(): ClientState {
    return { clientId: this.clientId, cursor: this.cursor, ...this.outbox.state }
  }

  open(models: readonly ModelClass[]): void {
    const session = { clientId: this.clientId, models, entities: [...this.mirror.tables.keys()], cursor: this.cursor }
    Object.defineProperty(session, 'cursor', { get: () => this.cursor })
    this.subscription.add(
      this.transport.open(session).subscribe({
        next: (event) => this.whenIdle(() => this.handle(event)),
        error: (error) => this.whenIdle(() => this.fail(error)),
      }),
    )
  }

  add(writes: readonly PendingWrite[]): void {
    this.outbox.add(writes)
    this.whenIdle(() => this.depart())
  }

  close(): void {
    this.subscription.unsubscribe()
  }

  private handle(event: TransportEvent): void {
    if (event.type === 'progress') return this.listener.progress({ loaded: event.loaded, total: event.total })
    if (event.type === 'fault') {
      return this.listener.error(new SyncError('BAD_REMOTE_DATA', `a reply was skipped. ${messageOf(event.error)}`))
    }
    if (event.type === 'update') this.update(event)
    else {
      const { state, reason, lastMutation = 0 } = event
      this.online = state === 'online'
      this.connections++
      this.outbox.lastId = Math.max(this.outbox.lastId, lastMutation)
      this.listener.status(state === 'blocked' && reason ? { state, reason } : { state })
      if (this.online) this.send(this.outbox.unsettled)
    }
    this.whenIdle(() => this.depart())
  }

  private update({ patches = [], snapshot, cursor, confirmed = [], rejected = [], keys = [] }: UpdateEvent): void {
    const rekeys = keys.flatMap(({ id, key }) => this.rekeyOf(id, key) ?? [])
    // A write that is not due yet may depend on one that is refused.
    if (rejected.length > 0 && this.transport.perRecord) this.listener.hurry()
    const settled = this.outbox.settle(confirmed, rejected)
    const taken = settled.confirmed.map(({ id }) => id)
    const refused = settled.rejected.map(([write, { id: _, ...refusal }]) => [write.id, refusal] as const)
    const folded = this.transport.echoes || snapshot ? [] : taken
    this.cursor = cursor ?? this.cursor
    this.listener.news(
      { patches, snapshot, rekeys, retired: [...taken, ...refused.map(([id]) => id)], folded, refused },
      true,
    )
    if (rekeys.length > 0) this.outbox.rekeyed()
  }

  private rekeyOf(mutationId: number, key: string | number): Rekey | undefined {
    const [entity, from] = (this.outbox.writesOf(mutationId)[0]?.patches[0]?.path ?? []) as string[]
    const schema = this.mirror.tables.get(entity!)?.schema
    return schema?.keyFields.length === 1 && indexIdOf(tokenOfKey(schema, key)) !== from
      ? { entity: entity!, from: from!, key }
      : undefined
  }

  private depart(): void {
    if (!this.online) return
    const { flights, spent } = this.outbox.takeDue()
    this.send(flights)
    if (spent.length === 0) return
    this.whenIdle(() => {
      this.listener.news({ patches: [], retired: spent.map(({ id }) => id) }, false)
      this.whenIdle(() => this.depart())
    })
  }

  private send(flights: readonly InFlight[]): void {
    if (flights.length === 0) return
    const { connections } = this

    this.listener.whenSaved(() => {
      // If the connection has changed meanwhile, the next one sends it.
      if (this.subscription.closed || connections !== this.connections) return
      const mutations = flights
        .filter(({ id }) => this.outbox.writesOf(id).length > 0)
        .map((flight) => this.mutationOf(flight))
      const batch = { clientId: this.clientId, mutations }
      if (mutations.length === 0) return
      if (!this.transport.perRecord) this.mirror.serverIds.sent(batch.mutations)
      this.listener.sent(batch)
      try {
        this.transport.send(batch)
      } catch (error) {
        this.fail(error)
      }
    })
  }

  private mutationOf({ id, patches }: InFlight): Mutation {
    if (!this.transport.perRecord) return { id, patches }
    const [entity, indexId] = patches[0]!.path.slice(0, RECORD_PATH)
    const table = this.mirror.tables.get(entity as string)!
    const [{ rebaser }, token] = [this.mirror, tokenOfKey(table.schema, indexId)]
    const record = rebaser.preview(table, token, patches)
    if (!isWhole(patches[0]!, 'add') || !rebaser.confirmed(table, token)) return { id, patches, record }
    // It was saved as new before the server's own had been loaded.
    const attributes = Object.entries(patches[0]!.value as object)
    return {
      id,
      record,
      patches: attributes.map(([name, value]) => ({ op: 'replace', path: [entity!, indexId!, name], value })),
    }
  }

  /** The writes stay pending. A transport that recovers says so with a new status. */
  private fail(error: unknown): void {
    this.online = false
    this.listener.status({ state: 'blocked', reason: messageOf(error) })
    this.listener.error(new SyncError('TRANSPORT_FAILED', `the transport failed. ${messageOf(error)}`))
  }

  private whenIdle(task: () => void): void {
    this.mirror.database.notifier.whenIdle(() => this.subscription.closed || task())
  }
}

export interface LinkStatus {
  readonly state: ConnectionState | 'closed'
  /** The number of local transactions that are neither confirmed nor rejected. */
  readonly pending: number
  /** Why the link is blocked. */
  readonly reason?: string
}

export interface Progress {
  readonly loaded: number
  readonly total: number
}
