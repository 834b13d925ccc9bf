import { faultError } from '../../protocol/errors.js'
import type { SyncError } from '../../protocol/errors.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { ConnectionState, ServerKey, Transport, TransportEvent, UpdateEvent } from '../../protocol/transport.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { Sender } from '../push/sender.js'
import type { Rekey, StateUpdate } from '../rebase/state-update.js'

/** What `link.status$` emits: the state of the connection, and the number of pending writes. */
export interface LinkStatus {
  readonly state: ConnectionState | 'closed'
  /** The number of local transactions that are neither confirmed nor rejected. */
  readonly pending: number
  /** Why the link is blocked. Over REST, also why a request or a model is stalled, in any state. */
  readonly reason?: string
  /** With `'blocked'`: the hub's records are newer than this app's `version`, so the page must be reloaded. */
  readonly outdated?: true
  /** With `'offline'`: the link is paused. */
  readonly paused?: true
}

export type ConnectionStatus = Omit<LinkStatus, 'pending'>

/** What `link.progress$` emits: how many records have arrived, out of how many. */
export interface Progress {
  readonly loaded: number
  readonly total: number
}

export interface ReceiverListener {
  status(connection: ConnectionStatus): void
  progress(progress: Progress): void
  update(update: StateUpdate, loaded: readonly string[] | undefined): void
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
    if (event.type === 'fault') return listener.error(faultError(event.error))
    if (event.type === 'update') this.update(event)
    else {
      const { state, reason, outdated, lastMutation = 0 } = event
      sender.setOnline(state === 'online', lastMutation)
      const isExplained = reason && (state === 'blocked' || this.transport.perRecord)
      listener.status(isExplained ? { state, reason, ...(outdated && { outdated }) } : { state })
      sender.resend()
    }
    sender.sendDue()
  }

  private update(event: UpdateEvent): void {
    const { patches = [], snapshot, loaded, cursor, confirmed = [], rejected = [], keys = [], queries } = event
    const rekeys = keys.flatMap((key) => this.rekeyOf(key, patches) ?? [])
    const settled = this.sender.settle(confirmed, rejected)
    const taken = settled.confirmed.map(({ id }) => id)
    const refused = settled.rejected.map(([write, { id: _, ...refusal }]) => [write.id, refusal] as const)
    const folded = this.transport.echoes || snapshot ? [] : taken
    const retired = [...taken, ...refused.map(([id]) => id)]
    this.cursor = cursor ?? this.cursor
    this.listener.update({ patches, snapshot, rekeys, retired, folded, refused, queries }, loaded)
    if (rekeys.length > 0) this.sender.outbox.rekeyed()
  }

  /** Undefined if the server has kept the key that the record was sent with. */
  private rekeyOf({ id, key, path }: ServerKey, patches: readonly RemotePatch[]): Rekey | undefined {
    const [entity, from] = (this.sender.outbox.currentPath(id, path) ?? []) as string[]
    const schema = this.tables.get(entity!)?.schema
    const to = schema?.keyFields.length === 1 ? indexIdOf(tokenOfKey(schema, key)) : from
    if (to === from) return undefined
    // A key beyond 2^53 comes as text, but the record has it as a bigint, and so must what refers to it.
    const record = patches.find((patch) => patch.path[0] === entity && patch.path[1] === to)?.value as Data | undefined
    const own = record?.[schema!.keyFields[0]!]
    return { entity: entity!, from: from!, key: typeof own === 'bigint' ? own : key }
  }
}
