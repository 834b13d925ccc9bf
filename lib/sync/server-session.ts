import { nanoid } from 'nanoid'
import { Subscription } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { SyncError } from '../protocol/errors.js'
import type { HeldRecords } from '../protocol/held-records.js'
import type { DemandStream } from '../protocol/queries.js'
import type { Session, Transport } from '../protocol/transport.js'
import { messageOf } from '../values/errors.js'
import type { ClientState, SessionStart } from './offline/saved-link.js'
import { Receiver } from './pull/receiver.js'
import type { ConnectionStatus, ReceiverListener } from './pull/receiver.js'
import type { Delivery } from './push/delivery.js'
import { settledIn } from './push/outbox.js'
import type { OutboxState } from './push/outbox.js'
import { Sender } from './push/sender.js'
import type { SenderHost } from './push/sender.js'
import type { OptimisticState } from './rebase/optimistic-state.js'
import type { StateUpdate } from './rebase/state-update.js'

export interface SessionHost
  extends Omit<ReceiverListener, 'update'>, Pick<SenderHost, 'whenSaved' | 'flush' | 'sent'> {
  readonly transport: Transport
  readonly delivery: Delivery
  readonly optimistic: OptimisticState
  readonly held: HeldRecords | undefined
  readonly version: number | undefined
  models(): readonly ModelClass[]
  /** The entities to sync. A leader syncs those of the other tabs too. */
  entities(): readonly string[]
  /** Whether the link holds rows of other entities too, which a snapshot says nothing about. */
  isPartial(): boolean
  demand$(): DemandStream | undefined
  /** The state that a reload would find. Undefined if nothing is stored, so that there is no reload to think of. */
  durableState(): OutboxState | undefined
  /** `loaded` has the entities whose first state from the server the update brings. */
  update(update: StateUpdate, loaded: readonly string[]): void
}

/**
 * A client of the server: a sender and a receiver on a transport. Of the tabs that share a storage, only the leader has
 * one.
 */
export class ServerSession {
  readonly sender: Sender
  private readonly receiver: Receiver
  /** Set while the transport is open. */
  private connection: Subscription | undefined
  /** The entities that are waiting for their first state: those of the connection, then those of each `add`. */
  private awaited: (readonly string[])[] = []
  private isFirstUpdate = true
  private isBlocked = false
  private isClosed = false

  /** It does not connect until `resume` is called. */
  constructor(
    private readonly host: SessionHost,
    { saved = { clientId: nanoid(), lastId: 0, flights: [] }, heldWrites = new Set() }: SessionStart,
  ) {
    const { transport, delivery, optimistic } = host
    const whileOpen = (task: () => void) => (): unknown => this.isClosed || task()
    const status = (connection: ConnectionStatus): void => {
      this.isBlocked = connection.state === 'blocked'
      host.status(connection)
    }
    this.sender = new Sender(transport, delivery, optimistic, saved, heldWrites, {
      ...host,
      whenIdle: (task) => optimistic.whenIdle(whileOpen(task)),
      whenSaved: (task) => host.whenSaved(whileOpen(task)),
      cancelled: (retired) => host.update({ patches: [], retired }, []),
      failed(error) {
        status({ state: 'blocked', reason: messageOf(error) })
        host.error(new SyncError('TRANSPORT_FAILED', `the transport failed. ${messageOf(error)}`))
      },
    })
    this.receiver = new Receiver(transport, optimistic.tables, this.sender, saved.cursor, {
      ...host,
      status,
      update: (update, loaded) => {
        const isNarrowed = update.snapshot === true && host.isPartial()
        host.update(isNarrowed ? { ...update, snapshot: host.entities() } : update, this.loadedBy(update, loaded))
      },
    })
  }

  get state(): ClientState {
    return { clientId: this.sender.clientId, cursor: this.receiver.cursor, ...this.sender.outbox.state }
  }

  /** A transport with `control` stays open, so that the requests under way get their answers. */
  pause(): void {
    this.sender.isPaused = true
    if (!this.host.transport.control) this.disconnect()
  }

  /** Connects, unless it is connected and not blocked. */
  resume(): void {
    const { sender } = this
    const wasPaused = sender.isPaused
    sender.isPaused = false
    if (!this.connection || this.connection.closed || (this.isBlocked && !this.host.transport.control)) this.connect()
    else if (wasPaused) {
      sender.resend()
      sender.sendDue()
    }
  }

  /** The host has more entities now. `models` are those among them that it has models for. */
  extend(entities: readonly string[], models: readonly ModelClass[]): void {
    const { transport } = this.host
    // A cursor says nothing of the entities that it was not made for.
    this.receiver.cursor = undefined
    if (!this.connection) return
    if (!transport.control) return this.connect()
    this.awaited.push(entities)
    transport.control({ type: 'add', models })
  }

  /** What the host has on demand has changed, which a connection is told when it begins. */
  renew(): void {
    if (this.connection && !this.host.transport.control) this.connect()
  }

  close(): void {
    this.isClosed = true
    this.disconnect()
  }

  private connect(): void {
    const { host, sender, receiver } = this
    this.disconnect()
    const connection = (this.connection = new Subscription())
    const whenIdle = (task: () => void): void =>
      host.optimistic.whenIdle(() => this.connection === connection && task())
    const session: Session = {
      clientId: sender.clientId,
      models: host.models(),
      entities: host.entities(),
      version: host.version,
      held: host.held,
      demand$: host.demand$(),
      schemaOf: (entity) => host.optimistic.database.tables.get(entity)?.schema,
      get cursor() {
        return receiver.cursor
      },
      get settled() {
        return settledIn(host.durableState() ?? sender.outbox.state)
      },
    }
    this.awaited = [session.entities]
    this.isFirstUpdate = true
    this.isBlocked = false
    host.status({ state: 'connecting' })
    connection.add(
      host.transport.open(session).subscribe({
        next: (event) => whenIdle(() => receiver.receive(event)),
        error: (error) => whenIdle(() => (connection.unsubscribe(), sender.fail(error))),
      }),
    )
  }

  private disconnect(): void {
    this.connection?.unsubscribe()
    this.connection = undefined
    this.sender.setOnline(false, 0)
  }

  private loadedBy({ snapshot }: StateUpdate, named: readonly string[] | undefined): readonly string[] {
    const loaded = this.isFirstUpdate || snapshot ? this.awaited.shift() : undefined
    this.isFirstUpdate = false
    return named ?? loaded ?? []
  }
}
