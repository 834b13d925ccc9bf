import { STATUS_CODES } from 'node:http'
import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import type { WebSocket } from 'ws'
import type { HubCore } from '../hub-core/hub-core.js'
import type { Policy } from '../hub-core/policy.js'
import type { Limits } from './limits.js'
import type { Logger } from './logger.js'
import { isLoopback, isOriginAllowed } from './origin.js'
import { SocketSession } from './socket-session.js'

export interface GatewayOptions {
  /** The pages that may connect, such as `https://app.example.com`. The default is those on this machine. */
  readonly origins?: readonly string[] | '*'
  /** Says that serving a public address without `authenticate` is meant. */
  readonly allowAnonymous?: boolean
}

/** How long a socket that was told to close may take about it. */
const CLOSE_MS = 2000

interface Client {
  readonly session: SocketSession
  heardAt: number
  pingedAt: number
}

/** Lets WebSockets in, and keeps watch over them. */
export class Gateway {
  private readonly sockets: WebSocketServer
  private readonly clients = new Map<WebSocket, Client>()
  private readonly timer: NodeJS.Timeout
  private stopping = false

  constructor(
    private readonly core: HubCore,
    private readonly options: Policy & GatewayOptions,
    private readonly limits: Limits,
    private readonly logger: Logger,
  ) {
    this.sockets = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: limits.maxMessageBytes })
    this.timer = setInterval(
      () => this.watch(),
      Math.min(500, limits.helloTimeoutMs / 2, limits.idleTimeoutMs / 4),
    ).unref()
  }

  get connections(): number {
    return this.clients.size
  }

  upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    const [status, reason] = this.reasonToRefuse(request) ?? []
    if (!status) return this.sockets.handleUpgrade(request, stream, head, (socket) => this.admit(socket))
    this.logger.warn({ status, reason, origin: request.headers.origin }, 'refused a connection')
    stream.on('error', () => stream.destroy())
    stream.end(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain\r\n\r\n${reason}\n`,
      () => stream.destroy(),
    )
  }

  /** Makes clients authenticate again: all, or those of one identity. */
  reauthenticate(identity?: string): void {
    for (const { session } of this.clients.values()) {
      if (identity === undefined || session.connection.access?.user.identity === identity) {
        session.connection.refuse('UNAVAILABLE', 'Connect again.')
      }
    }
  }

  /** Takes no more messages. Clients send what was not answered again. */
  pause(): void {
    this.stopping = true
  }

  async close(): Promise<void> {
    clearInterval(this.timer)
    for (const { session } of this.clients.values()) session.connection.refuse('UNAVAILABLE', 'The hub is stopping.')
    while (this.clients.size > 0) await sleep(5)
  }

  private reasonToRefuse({ headers, socket }: IncomingMessage): [number, string] | undefined {
    const { authenticate, allowAnonymous, origins } = this.options
    if (this.stopping || this.clients.size >= this.limits.maxConnections) return [503, 'The hub is full or stopping.']
    if (!isOriginAllowed(headers.origin, headers.host, origins, authenticate !== undefined)) {
      return [403, "This origin is not among the hub's origins."]
    }
    if (authenticate || allowAnonymous || isLoopback(socket.localAddress ?? 'localhost')) return undefined
    return [403, 'This hub has no authenticate hook, so it serves loopback only.']
  }

  private admit(socket: WebSocket): void {
    const who = (): object => {
      const { access } = session.connection
      return { identity: access?.user.identity, space: access?.space, client: access?.client.id }
    }
    const session: SocketSession = new SocketSession(
      this.core,
      this.options,
      {
        get backlog() {
          return socket.bufferedAmount
        },
        send: (text) => socket.send(text),
        drain: async () => {
          await setImmediate()
          const mark = Math.min(this.limits.maxBacklogBytes / 2, 2 ** 20)
          while (socket.bufferedAmount > mark && socket.readyState === socket.OPEN) await sleep(5)
        },
        close() {
          socket.close(1008)
          setTimeout(() => socket.terminate(), CLOSE_MS).unref()
        },
        refused: (code, reason) =>
          this.logger[this.stopping ? 'info' : 'warn']({ ...who(), code, reason }, 'cut off a client'),
      },
      this.limits,
    )
    const client: Client = { session, heardAt: Date.now(), pingedAt: Date.now() }
    this.clients.set(socket, client)

    socket.on('message', (data) => {
      client.heardAt = Date.now()
      if (!this.stopping) session.receive(String(data))
    })
    socket.on('pong', () => (client.heardAt = Date.now()))
    // By now ws has sent a close code for it, such as 1009 for a message that is too large.
    socket.on('error', (error) => this.logger.warn({ ...who(), reason: error.message }, 'cut off a client'))
    socket.on('close', () => {
      this.clients.delete(socket)
      session.connection.close()
      if (session.connection.access) this.logger.info(who(), 'a client left')
    })
  }

  private watch(): void {
    const now = Date.now()
    for (const [socket, client] of this.clients) {
      client.session.checkDeadlines()
      if (now - client.heardAt > this.limits.idleTimeoutMs) socket.terminate()
      else if (now - client.pingedAt > this.limits.idleTimeoutMs / 3) {
        client.pingedAt = now
        socket.ping()
      }
    }
  }
}
