import type { SchedulerLike } from 'rxjs'
import { ClientConnection } from '../../hub-core/client-connection.js'
import type { HubCore } from '../../hub-core/hub-core.js'
import type { Policy } from '../../hub-core/policy.js'
import { DEFAULT_SPACE } from '../../protocol/messages.js'
import type { ClientMessage, HubMessage } from '../../protocol/messages.js'
import { ProtocolClient } from '../../protocol/protocol-client.js'
import type { Batch, Session, Transport } from '../../protocol/transport.js'
import { LinkSlot } from '../link-slot.js'

/** The options of a memory hub's `connect`: the space to enter, and the token for `authenticate`. */
export interface ConnectOptions {
  readonly space?: string
  readonly token?: string
}

/** A transport to a hub in the same process. */
export interface LocalTransport extends Transport {
  /** Cuts the connection, losing what is on its way, or makes a new one. */
  setOnline(online: boolean): void
}

export interface LocalHub {
  readonly core: HubCore
  readonly policy: Policy
  /** Without it, messages arrive at once. */
  readonly delay?: { readonly ms: number; readonly scheduler: SchedulerLike } | undefined
  readonly onMessage?: (message: ClientMessage, clientId: string) => void
  /** Decides when to connect again after the hub has ended a connection. */
  readonly retry?: (again: () => void) => void
}

export function localTransport(hub: LocalHub, { space = DEFAULT_SPACE, token }: ConnectOptions): LocalTransport {
  let online = true
  const slot = new LinkSlot()
  let current:
    { readonly session: Session; readonly client: ProtocolClient; readonly connection: ClientConnection } | undefined

  // Messages go through JSON, so that nothing is shared that a socket would not carry.
  const carry = <M>(text: string, deliver: (message: M) => void): void => {
    const sender = current
    const arrive = (): void => (current === sender ? deliver(JSON.parse(text)) : undefined)
    if (hub.delay) hub.delay.scheduler.schedule(arrive, hub.delay.ms)
    else arrive()
  }
  const toHub = (message: ClientMessage): void =>
    carry<ClientMessage>(JSON.stringify(message), (arrived) => {
      hub.onMessage?.(arrived, slot.link!.session.clientId)
      current?.connection.receive(arrived)
    })
  const disconnect = (): void => {
    current?.connection.noteSettled(current.session.settled)
    current?.connection.close()
    current?.client.close()
    current = undefined
  }
  const connect = (): void => {
    const { link } = slot
    if (!link) return
    if (!online) return link.emit({ type: 'status', state: 'offline' })
    current?.client.close()
    const client = new ProtocolClient(link.emit, toHub)
    const toClient = (text: string): void => {
      if (current?.connection === connection) carry<HubMessage>(text, (arrived) => client.receive(arrived))
    }
    const connection: ClientConnection = new ClientConnection(
      hub.core,
      {
        send: (messages) => messages.forEach(toClient),
        close(fault) {
          toClient(JSON.stringify(fault))
          hub.retry?.(() => current?.connection === connection && connect())
        },
      },
      hub.policy,
    )
    current = { session: link.session, client, connection }
    link.emit({ type: 'status', state: 'connecting' })
    if (current?.client === client) toHub(client.hello(link.session, space, token))
  }

  return {
    echoes: true,
    space,
    open: (session) => slot.open(session, connect, disconnect),
    send(batch: Batch) {
      if (current?.connection.access) toHub(current.client.push(batch))
    },
    setOnline(next) {
      if (next === online && !(next && current?.connection.isClosed)) return
      online = next
      disconnect()
      connect()
    },
  }
}
