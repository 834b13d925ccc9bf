import { SyncError } from '../../protocol/errors.js'
import type { ConnectionState, Transport, TransportEvent, UpdateEvent } from '../../protocol/transport.js'
import type { Table } from '../../tables/table.js'
import { messageOf } from '../../values/errors.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import type { Sender } from '../push/sender.js'
import type { Rekey, StateUpdate } from '../rebase/state-update.js'

export interface LinkStatus {
  readonly state: ConnectionState | 'closed'
  /** The number of local transactions that are neither confirmed nor rejected. */
  readonly pending: number
  /** Why the link is blocked. */
  readonly reason?: string
  /** With `'blocked'`: the hub's records are newer than this app's `version`, so the page must be reloaded. */
  readonly outdated?: true
  /** With `'offline'`: the link is paused. */
  readonly paused?: true
}

export type ConnectionStatus = Omit<LinkStatus, 'pending'>

export interface Progress {
  readonly loaded: number
  readonly total: number
}

export interface ReceiverListener {
  status(connection: ConnectionStatus): void
  progress(progress: Progress): void
  update(update: StateUpdate): void
  error(error: SyncError): void
}

/** Turns a transport's events into updates of the link's state, and tells the sender what the server has answered. */
export class Receiver {
  constructor(
    private readonly transport: Transport,
    private readonly tables: ReadonlyMap<string, Table>,
    private readonly sender: Sender,
    /** How far the server has brought this client. It means something to the server alone. */
    public cursor: string | undefined,
    private readonly listener: ReceiverListener,
  ) {}

  /** The store must be idle. */
  receive(event: TransportEvent): void {
    const { sender, listener } = this
    if (event.type === 'progress') return listener.progress({ loaded: event.loaded, total: event.total })
    if (event.type === 'fault') {
      return listener.error(new SyncError('BAD_REMOTE_DATA', `a reply was skipped. ${messageOf(event.error)}`))
    }
    if (event.type === 'update') this.update(event)
    else {
      const { state, reason, outdated, lastMutation = 0 } = event
      sender.setOnline(state === 'online', lastMutation)
      listener.status(state === 'blocked' && reason ? { state, reason, ...(outdated && { outdated }) } : { state })
      sender.resend()
    }
    sender.sendDue()
  }

  private update({ patches = [], snapshot, cursor, confirmed = [], rejected = [], keys = [] }: UpdateEvent): void {
    const rekeys = keys.flatMap(({ id, key }) => this.rekeyOf(id, key) ?? [])
    const settled = this.sender.settle(confirmed, rejected)
    const taken = settled.confirmed.map(({ id }) => id)
    const refused = settled.rejected.map(([write, { id: _, ...refusal }]) => [write.id, refusal] as const)
    const folded = this.transport.echoes || snapshot ? [] : taken
    const retired = [...taken, ...refused.map(([id]) => id)]
    this.cursor = cursor ?? this.cursor
    this.listener.update({ patches, snapshot, rekeys, retired, folded, refused })
    if (rekeys.length > 0) this.sender.outbox.rekeyed()
  }

  /** Undefined if the server has kept the key that the record was sent with. */
  private rekeyOf(mutationId: number, key: string | number): Rekey | undefined {
    const [entity, from] = (this.sender.outbox.writesOf(mutationId)[0]?.patches[0]?.path ?? []) as string[]
    const schema = this.tables.get(entity!)?.schema
    return schema?.keyFields.length === 1 && indexIdOf(tokenOfKey(schema, key)) !== from
      ? { entity: entity!, from: from!, key }
      : undefined
  }
}
