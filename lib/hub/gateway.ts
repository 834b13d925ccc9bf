import { STATUS_CODES } from 'node:http'
import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import type { WebSocket } from 'ws'
import type { HubCore } from '../hub-core/hub-core.js'
import type { Policy } from '../hub-core/policy.js'
import { messageOf } from '../values/errors.js'
import type { Limits } from './limits.js'
import type { Logger } from './logger.js'
import { isLoopback, isOriginAllowed } from './origin.js'
import { SocketSession } from './socket-session.js'
import { SocketWriter } from './socket-writer.js'

export interface GatewayOptions {
  /** The pages that may connect, such as `https://app.example.com`. The default is those on this machine. */
  readonly origins?: readonly string[] | '*'
  /** Lets the hub listen on a public address without `authenticate`, which it otherwise refuses. */
  readonly allowAnonymous?: boolean
}

/** The next page of a load is read once a client has at most this much left to take in. */
const DRAIN_BYTES = 64 * 1024

interface Client {
  readonly session: SocketSession
  heardAt: number
  pingedAt: number
}

/** Lets WebSockets in, and keeps watch over them. */
export class Gateway {
  private readonly sockets: WebSocketServer
  private readonly clients = new Map<WebSocket, Client>()
  /** The clients that have not been let in yet, oldest first. They do not count towards `maxConnections`. */
  private readonly pending = new Set<WebSocket>()
  private admitted = 0
  private readonly timers: NodeJS.Timeout[]
  private stopping = false

  constructor(
    private readonly core: HubCore,
    private readonly options: Policy & GatewayOptions,
    private readonly limits: Required<Limits>,
    private readonly logger: Logger,
  ) {
    this.sockets = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: limits.maxMessageBytes })
    this.timers = [
      setInterval(() => this.watch(), Math.min(500, limits.helloTimeoutMs / 2, limits.idleTimeoutMs / 4)).unref(),
      setInterval(() => core.budget.checkStalls(), 500).unref(),
    ]
  }

  get connections(): number {
    return this.clients.size
  }

  upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    const [status, reason] = this.reasonToRefuse(request) ?? []
    if (!status) return this.accept(request, stream, head)
    this.logger.warn({ status, reason, origin: request.headers.origin }, 'refused a connection')
    stream.on('error', () => stream.destroy())
    stream.end(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain\r\n\r\n${reason}\n`,
      () => stream.destroy(),
    )
  }

  /** Makes clients authenticate again: all, or those of one identity. */
  reauthenticate(identity?: string): void {
    this.core.views.revise(identity)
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
    this.timers.forEach(clearInterval)
    for (const { session } of this.clients.values()) session.connection.refuse('UNAVAILABLE', 'The hub is stopping.')
    while (this.clients.size > 0) await sleep(5)
  }

  private reasonToRefuse({ headers, socket }: IncomingMessage): [number, string] | undefined {
    const { authenticate, allowAnonymous, origins } = this.options
    if (this.stopping || this.admitted >= this.limits.maxConnections) return [503, 'The hub is full or stopping.']
    if (!isOriginAllowed(headers.origin, headers.host, origins, authenticate !== undefined)) {
      return [403, "This origin is not among the hub's origins."]
    }
    if (!authenticate && !allowAnonymous && !isLoopback(socket.localAddress ?? 'localhost')) {
      return [403, 'This hub has no authenticate hook, so it serves loopback only.']
    }
    return this.makeRoom() ? undefined : [503, 'Too many clients are waiting to be let in.']
  }

  /** The oldest socket that has not said hello gives way, so that silent ones cannot keep real clients out. */
  private makeRoom(): boolean {
    if (this.pending.size < this.limits.maxPendingConnections) return true
    for (const socket of this.pending) {
      const { connection } = this.clients.get(socket)!.session
      if (connection.isGreeted && !connection.isClosed) continue
      this.pending.delete(socket)
      socket.terminate()
      return true
    }
    return false
  }

  private accept(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    const cure = 'Another WebSocket server has answered. Give that one noServer, and call hub.handleUpgrade yourself.'
    try {
      if (stream.writableEnded) this.logger.warn({ reason: cure }, 'refused a connection')
      else this.sockets.handleUpgrade(request, stream, head, (socket) => this.serve(socket, stream))
    } catch (error) {
      this.logger.warn({ reason: `${messageOf(error)}. ${cure}` }, 'refused a connection')
    }
  }

  private serve(socket: WebSocket, stream: Duplex): void {
    const writer = new SocketWriter(socket, Math.min(this.limits.maxBacklogBytes / 2, DRAIN_BYTES))
    let isAdmitted = false
    const who = (): object => {
      const { access } = session.connection
      return { identity: access?.user.identity, space: access?.space, client: access?.client.id }
    }
    const session: SocketSession = new SocketSession(
      this.core,
      this.options,
      {
        get backlog() {
          return writer.backlog
        },
        admit: () => {
          isAdmitted = this.admitted < this.limits.maxConnections && this.pending.delete(socket)
          if (isAdmitted) this.admitted++
          return isAdmitted
        },
        send: (text) => writer.send(text),
        drain: () => writer.drain(),
        close: () => writer.close(),
        refused: (code, reason) =>
          this.logger[this.stopping ? 'info' : 'warn']({ ...who(), code, reason }, 'cut off a client'),
      },
      this.limits,
    )
    const client: Client = { session, heardAt: Date.now(), pingedAt: Date.now() }
    this.clients.set(socket, client)
    this.pending.add(socket)
    writer.onBacklog = session.connection.reserve('out').resize

    // On a slow line one message can take long. Its bytes show that the client is there, and they take memory.
    const unfinished = session.connection.reserve('in')
    let unfinishedBytes = 0
    stream.prependListener('data', ({ length }: Buffer) => {
      client.heardAt = Date.now()
      unfinishedBytes = Math.min(unfinishedBytes + length, this.limits.maxMessageBytes)
      unfinished.resize(unfinishedBytes)
    })
    socket.on('message', (data) => {
      unfinished.resize((unfinishedBytes = 0))
      if (!this.stopping) session.receive(String(data))
    })
    // By now ws has sent a close code for it, such as 1009 for a message that is too large.
    socket.on('error', (error) => this.logger.warn({ ...who(), reason: error.message }, 'cut off a client'))
    socket.on('close', () => {
      this.clients.delete(socket)
      this.pending.delete(socket)
      if (isAdmitted) this.admitted--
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
