import { Subscription } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import { FrameNumbering } from '../../protocol/frames.js'
import type { ClientFrame, HubFrame, SizeLimits } from '../../protocol/frames.js'
import { NO_QUERIES, QUERY_VERSION } from '../../protocol/messages.js'
import type { ClientMessage, DemandMessage, Fault } from '../../protocol/messages.js'
import { ProtocolClient } from '../../protocol/protocol-client.js'
import type { Batch, Session, TransportEvent } from '../../protocol/transport.js'

/** What is needed of a WebSocket. The browser's has it, and so does that of `ws`. */
export interface SocketLike {
  send(text: string): void
  close(): void
  addEventListener(type: 'open' | 'message' | 'close' | 'error', listener: (event: object) => void): void
}

export interface Greeting {
  readonly session: Session
  readonly space: string
  readonly token: string | undefined
}

export interface SocketListener {
  event(event: TransportEvent): void
  /** The hub has answered a push or a ping. */
  healthy(): void
  ended(fault: Fault | undefined): void
}

/** One WebSocket connection to a hub, from opening to its end for any reason. */
export class ClientSocket {
  private readonly client: ProtocolClient
  private readonly numbering = new FrameNumbering()
  private readonly timers = new Subscription()
  private limits: SizeLimits | undefined
  private isOpen = false
  private isClosing = false
  /** Heartbeats since anything was heard. */
  private silences = 0
  /** The pieces so far of a large message. */
  private readonly parts: string[] = []
  private readonly session: Session
  /** The number of settled mutations that the hub was last told. */
  private reported: number | undefined

  constructor(
    private readonly socket: SocketLike,
    { session, space, token }: Greeting,
    private readonly listener: SocketListener,
    heartbeatMs: number,
    scheduler: SchedulerLike,
  ) {
    this.session = session
    this.reported = session.settled
    this.client = new ProtocolClient(
      (event) => listener.event(event),
      (demand) => this.demand(demand),
    )
    this.timers.add(() => this.client.close())
    const on = <E>(type: 'open' | 'message' | 'close' | 'error', react: (event: E) => void): void =>
      socket.addEventListener(type, (event) => this.timers.closed || react(event as E))
    on('open', () => {
      this.isOpen = true
      this.send({ ...this.client.hello(session, space, token), parts: true })
    })
    on<{ data: unknown }>('message', ({ data }) => this.receive(String(data)))
    on('close', () => this.end())
    on('error', () => this.end())

    const beat = (): void => {
      if (++this.silences > 2) return this.end()
      if (this.isOpen) this.ping()
      this.timers.add(scheduler.schedule(beat, heartbeatMs))
    }
    this.timers.add(scheduler.schedule(beat, heartbeatMs))
  }

  push(batch: Batch): void {
    if (!this.limits || this.sendInParts(this.client.push(batch))) return
    const reason = `The transaction is larger than the hub's limit of ${this.limits.maxBatchBytes} bytes. Split it.`
    this.listener.event({
      type: 'update',
      rejected: batch.mutations.map(({ id }) => ({ id, code: 'TOO_LARGE', reason })),
    })
  }

  /** Tells the hub at once if more mutations are settled than it knows. */
  reportSettled(): void {
    if (this.limits && this.session.settled !== this.reported) this.ping()
  }

  /** Closes without telling the listener. */
  close(): void {
    this.isClosing = true
    this.reportSettled()
    this.shut()
  }

  private shut(): void {
    if (this.timers.closed) return
    this.timers.unsubscribe()
    this.socket.close()
  }

  /** A ping also says which mutations are settled, so that the hub can in time forget this client. */
  private ping(): void {
    this.send({ type: 'ping', settled: (this.reported = this.session.settled) })
  }

  private end(fault?: Fault): void {
    if (this.timers.closed) return
    this.shut()
    if (!this.isClosing) this.listener.ended(fault)
  }

  private receive(text: string): void {
    this.silences = 0
    try {
      const frame: HubFrame & { n: number } = JSON.parse(text)
      if (frame.type === 'error') return this.end(frame)
      const order = this.numbering.classify(frame.n)
      if (order !== 'next') return order === 'gap' ? this.end() : undefined
      this.take(frame)
    } catch {
      this.end({
        type: 'error',
        code: 'BAD_MESSAGE',
        reason: 'The server does not speak the protocol of a hub. Check the url.',
      })
    }
  }

  private take(frame: HubFrame): void {
    if (frame.type === 'part') {
      this.parts.push(frame.text)
      if (frame.last) this.take(JSON.parse(this.parts.splice(0).join('')))
      return
    }
    if (frame.type === 'welcome' && frame.version < QUERY_VERSION && this.session.demand$) {
      return this.end({ type: 'error', code: 'BAD_VERSION', reason: NO_QUERIES })
    }
    if (frame.type === 'welcome') this.limits = frame.limits
    if (frame.type === 'pong' || (frame.type === 'changes' && frame.ack)) this.listener.healthy()
    if (frame.type !== 'pong') this.client.receive(frame)
  }

  private demand(demand: DemandMessage): void {
    if (this.sendInParts(demand)) return
    this.end({ type: 'error', code: 'TOO_LARGE', reason: 'The open queries are more than the hub takes at once.' })
  }

  /** False if the message is too large even for that. */
  private sendInParts(message: ClientMessage): boolean {
    const { maxMessageBytes, maxBatchBytes } = this.limits!
    const json = JSON.stringify(message)
    // A part's text is escaped again and encoded as UTF-8, after which a character takes at most three bytes.
    const step = Math.floor(maxMessageBytes / 4)
    if (json.length <= step) this.write(json)
    else if (new TextEncoder().encode(json).length > maxBatchBytes) return false
    for (let at = 0; json.length > step && at < json.length; at += step) {
      this.send({ type: 'part', text: json.slice(at, at + step), last: at + step >= json.length })
    }
    return true
  }

  private send(frame: ClientFrame): void {
    this.write(JSON.stringify(frame))
  }

  private write(json: string): void {
    try {
      if (!this.timers.closed) this.socket.send(this.numbering.wrap(json))
    } catch {
      this.end()
    }
  }
}
