import { ClientConnection } from '../hub-core/client-connection.js'
import type { ClientChannel } from '../hub-core/feed/client-channel.js'
import type { HubCore } from '../hub-core/hub-core.js'
import type { Reservation } from '../hub-core/memory-budget.js'
import { parsedSizeOf } from '../hub-core/parsed-size.js'
import type { Policy } from '../hub-core/policy.js'
import { FrameNumbering } from '../protocol/frames.js'
import type { Part } from '../protocol/frames.js'
import type { Fault, FaultCode } from '../protocol/messages.js'
import type { Limits } from './limits.js'
import { parseFrame, parseGathered } from './message-schema.js'

/** A client hears of a message only once all of it has come, so a large one goes in parts of this many characters. */
const PART_LENGTH = 32 * 1024
const PONG = JSON.stringify({ type: 'pong' })
/** How a client begins a batch that holds one large transaction. */
const FIRST_MUTATION = /^\{"type":"push","mutations":\[\{"id":([1-9]\d{0,14}),/

/** The hub's end of a socket. */
export interface Peer extends Pick<ClientChannel, 'admit' | 'drain'> {
  /** The bytes that were sent and have not left yet. */
  readonly backlog: number
  send(text: string): void
  close(): void
  /** The client is being cut off. */
  refused(code: FaultCode, reason: string): void
}

/** Checks all that one client sends against the schema and the limits, before the protocol core sees it. */
export class SocketSession {
  readonly connection: ClientConnection
  private readonly numbering = new FrameNumbering()
  private readonly openedAt: number
  /** How many more messages may come, as of `countedAt`. */
  private allowance: number
  private countedAt: number
  private parts: string[] = []
  private partBytes = 0
  private readonly gathered: Reservation
  private takesParts = false
  /** The largest update that may still be in the backlog. */
  private largest = 0

  constructor(
    private readonly core: HubCore,
    policy: Policy,
    private readonly peer: Peer,
    private readonly limits: Limits,
    private readonly now: () => number = Date.now,
  ) {
    this.openedAt = this.countedAt = now()
    this.allowance = limits.maxMessagesPerSecond * 2
    const channel: ClientChannel = {
      limits: { maxMessageBytes: limits.maxMessageBytes, maxBatchBytes: limits.maxBatchBytes },
      admit: () => peer.admit?.() ?? true,
      send: (messages) => this.send(messages),
      drain: () => peer.drain?.(),
      close: (fault) => this.close(fault),
    }
    this.connection = new ClientConnection(core, channel, policy)
    this.gathered = this.connection.reserve('in')
  }

  receive(text: string): void {
    const { connection, limits } = this
    if (connection.isClosed) return
    const frame = parseFrame(text)
    if (typeof frame === 'string') return connection.refuse('BAD_MESSAGE', `The message is invalid. ${frame}.`)
    // The full-sized parts of a batch do not count towards the rate, because `maxBatchBytes` already limits them.
    const isFree = frame.type === 'part' && !frame.last && frame.text.length >= limits.maxMessageBytes / 8
    const order = this.numbering.classify(frame.n)
    if (!(isFree && order === 'next') && !this.isWithinRate()) {
      return connection.refuse(
        'RATE_LIMITED',
        `More than ${limits.maxMessagesPerSecond} messages came in a second. Send fewer.`,
      )
    }
    if (order === 'gap') connection.refuse('OUT_OF_ORDER', 'A message was lost. Connect again.')
    else if (order === 'repeat') return
    else if (frame.type === 'part') this.gather(frame)
    else if (frame.type === 'push' || frame.type === 'demand') connection.receive(frame, parsedSizeOf(text))
    else if (frame.type === 'hello') {
      this.takesParts = frame.parts === true
      connection.receive(frame)
    } else {
      connection.noteSettled(frame.settled)
      this.send([PONG])
      connection.sendCursor()
    }
  }

  /** To be called now and then. */
  checkDeadlines(): void {
    const { connection } = this
    const { access } = connection
    if (!access && this.now() - this.openedAt > this.limits.helloTimeoutMs) {
      connection.refuse('UNAVAILABLE', 'The hello did not come, or was not answered, in time.')
    }
    if (this.now() >= (access?.user.expiresAt ?? Infinity)) connection.refuse('UNAUTHORIZED', 'The token has expired.')
  }

  private isWithinRate(): boolean {
    const [rate, now] = [this.limits.maxMessagesPerSecond, this.now()]
    this.allowance = Math.min(rate * 2, this.allowance + (Math.max(0, now - this.countedAt) * rate) / 1000) - 1
    this.countedAt = now
    return this.allowance >= 0
  }

  private gather({ text, last }: Part): void {
    const { connection, limits } = this
    if (!connection.access) return connection.refuse('BAD_MESSAGE', 'A part came before the welcome.')
    // A character that is split between two parts counts one byte more in each.
    this.partBytes += Math.max(1, Buffer.byteLength(text) - 2)
    if (this.partBytes > limits.maxBatchBytes) {
      return connection.refuse('TOO_LARGE', `The batch is larger than ${limits.maxBatchBytes} bytes.`)
    }
    this.parts.push(text)
    if (last) return this.takeBatch()
    this.gathered.resize(this.partBytes + this.parts.length * 32)
    // A long upload holds up the client's pings, so each part shows it that the hub is there.
    if (!connection.isClosed) this.send([PONG])
  }

  private takeBatch(): void {
    const { connection } = this
    const text = this.parts.splice(0).join('')
    const bytes = parsedSizeOf(text)
    this.partBytes = 0
    this.gathered.resize(0)
    if (bytes > this.core.budget.size) return this.rejectUnread(text)
    const push = parseGathered(text)
    if (typeof push === 'string') connection.refuse('BAD_MESSAGE', `The batch is invalid. ${push}.`)
    else connection.receive(push, bytes)
  }

  /** Cutting the client off would only make it send the batch again, so its transaction is rejected where possible. */
  private rejectUnread(text: string): void {
    const [, id] = FIRST_MUTATION.exec(text) ?? []
    if (id && !/\]\},\{"id":\d+,"patches":\[/.test(text)) this.connection.rejectAsTooLarge(Number(id))
    else this.connection.refuse('TOO_LARGE', 'The batch is more than the hub can hold at once. Split it.')
  }

  private send(messages: readonly string[]): void {
    const { peer, limits } = this
    if (peer.backlog > limits.maxBacklogBytes + this.largest) {
      return this.connection.refuse(
        'TOO_SLOW',
        `More than ${limits.maxBacklogBytes} bytes were left unread. Connect again.`,
      )
    }
    const before = peer.backlog
    for (const message of messages) {
      for (const frame of this.framesOf(message)) {
        if (!this.connection.isClosed) peer.send(this.numbering.wrap(frame))
      }
    }
    this.largest = Math.max(before === 0 ? 0 : this.largest, peer.backlog - before)
  }

  private *framesOf(message: string): Generator<string> {
    if (!this.takesParts || message.length <= PART_LENGTH * 2) return yield message
    for (let at = 0; at < message.length; at += PART_LENGTH) {
      const end = at + PART_LENGTH
      yield JSON.stringify({ type: 'part', text: message.slice(at, end), last: end >= message.length })
    }
  }

  private close(fault: Fault): void {
    const { peer } = this
    this.parts = []
    peer.refused(fault.code, fault.reason)
    peer.send(this.numbering.wrap(JSON.stringify(fault)))
    peer.close()
  }
}
