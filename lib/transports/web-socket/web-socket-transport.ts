import { asyncScheduler } from 'rxjs'
import type { SchedulerLike, Subscription } from 'rxjs'
import { assertDelays, SyncError } from '../../protocol/errors.js'
import { DEFAULT_SPACE } from '../../protocol/messages.js'
import type { Fault } from '../../protocol/messages.js'
import { isLasting, statusAfter } from '../../protocol/protocol-client.js'
import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { Transport, TransportEvent } from '../../protocol/transport.js'
import { describeValue, messageOf } from '../../values/errors.js'
import { backoff } from '../backoff.js'
import type { BackoffOptions } from '../backoff.js'
import { LinkSlot } from '../link-slot.js'
import { ClientSocket } from './client-socket.js'
import type { SocketLike } from './client-socket.js'

/**
 * The token for the hub's `authenticate`, or a function that returns it. The function is called before each connection,
 * and is told whether the hub refused the last token.
 */
export type TokenSource =
  string | ((context: { readonly refused: boolean }) => string | undefined | PromiseLike<string | undefined>)

/** The options of `webSocketTransport`. Only `url` is required. */
export interface WebSocketOptions extends BackoffOptions {
  /** The hub's address, such as `'wss://example.com/sync'`. */
  readonly url: string | URL
  /** The space (the tenant) to enter. The default is `'default'`. */
  readonly space?: string
  readonly token?: TokenSource
  /** The default is the global one. On Node 20, give that of `ws`. */
  readonly WebSocket?: new (url: string) => SocketLike
  /** A connection that is silent for three of these is replaced. The default is 10,000. */
  readonly heartbeatMs?: number
  readonly scheduler?: SchedulerLike
}

/** A transport to a hub, as `webSocketTransport` returns it. */
export interface WebSocketTransport extends Transport {
  /** Connects anew at once, also when blocked, and with another token if one is given. */
  reconnect(token?: TokenSource): void
}

/** Creates a transport to a hub over a WebSocket. It reconnects by itself for as long as its link is open. */
export function webSocketTransport(options: WebSocketOptions): WebSocketTransport {
  const {
    space = DEFAULT_SPACE,
    WebSocket = globalThis.WebSocket,
    heartbeatMs = 10_000,
    scheduler = asyncScheduler,
  } = options
  const url = String(options.url)
  assertDelays({ heartbeatMs, retryMs: options.retryMs ?? 0, maxRetryMs: options.maxRetryMs ?? 0 })
  if (!/^wss?:\/\/[^/]/i.test(url)) {
    throw new SyncError('BAD_OPTION', `${describeValue(options.url)} is no WebSocket URL. Give ws://… or wss://….`)
  }
  if (!WebSocket) {
    throw new SyncError('BAD_OPTION', "there is no global WebSocket. Pass one: import { WebSocket } from 'ws'.")
  }

  let { token } = options
  const slot = new LinkSlot()
  let socket: ClientSocket | undefined
  let retry: Subscription | undefined
  let attempt = 0
  let failures = 0
  let lastFault: Fault | undefined

  const stop = (): void => {
    attempt++
    retry?.unsubscribe()
    socket?.close()
    socket = undefined
  }

  const ended = (fault: Fault | undefined): void => {
    stop()
    lastFault = fault
    const blocked = fault !== undefined && isLasting(fault)
    const canRenew = fault?.code === 'UNAUTHORIZED' && typeof token === 'function'
    if (!blocked || canRenew) retry = scheduler.schedule(() => void run(connect()), backoff(failures++, options))
    slot.emit(statusAfter(fault))
  }

  const event = (happened: TransportEvent): void => {
    // After a fault of the hub's, a new welcome does not prove that it is cured, so the backoff is not reset yet.
    if (happened.type === 'status' && !lastFault) failures = 0
    slot.emit(happened)
  }

  function* connect(): Task<void> {
    stop()
    const own = attempt
    try {
      const current =
        typeof token === 'function' ? yield* wait(token({ refused: lastFault?.code === 'UNAUTHORIZED' })) : token
      if (own !== attempt || !slot.link) return
      const listener = { event, ended, healthy: () => (failures = 0) }
      socket = new ClientSocket(
        new WebSocket(url),
        { session: slot.link.session, space, token: current },
        listener,
        heartbeatMs,
        scheduler,
      )
    } catch (error) {
      const code = typeof token === 'function' ? 'UNAUTHORIZED' : 'BAD_MESSAGE'
      if (own === attempt) ended({ type: 'error', code, reason: `No connection could be started. ${messageOf(error)}` })
    }
  }

  const start = (): void => {
    failures = 0
    stop()
    slot.emit({ type: 'status', state: 'connecting' })
    if (slot.link) void run(connect())
  }
  const onNetwork = (): void => (socket ? undefined : start())
  const onPageHide = (): void => socket?.reportSettled()
  const attach = (): void => {
    globalThis.addEventListener?.('online', onNetwork)
    globalThis.addEventListener?.('pagehide', onPageHide)
    start()
  }
  const detach = (): void => {
    globalThis.removeEventListener?.('online', onNetwork)
    globalThis.removeEventListener?.('pagehide', onPageHide)
    stop()
  }

  return {
    echoes: true,
    space,
    open: (session) => slot.open(session, attach, detach),
    send: (batch) => socket?.push(batch),
    reconnect(next = token) {
      token = next
      start()
    },
  }
}
