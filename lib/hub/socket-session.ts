import { ClientConnection } from '../hub-core/client-connection.js'
import type { ClientChannel } from '../hub-core/client-connection.js'
import type { HubCore } from '../hub-core/hub-core.js'
import type { Policy } from '../hub-core/policy.js'
import { FrameNumbering } from '../protocol/frames.js'
import type { HubFrame, Part } from '../protocol/frames.js'
import type { ClientMessage, FaultCode, HubMessage } from '../protocol/messages.js'
import type { Limits } from './limits.js'
import { parseFrame, parsePush } from './message-schema.js'

/** The hub's end of a socket. */
export interface Peer extends Pick<ClientChannel, 'drain' | 'close'> {
  /** The bytes that were sent and have not left yet. */
  readonly backlog: number
  send(text: string): void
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
  /** The largest update that may still be in the backlog. */
  private largest = 0

  constructor(
    core: HubCore,
    policy: Policy,
    private readonly peer: Peer,
    private readonly limits: Limits,
    private readonly now: () => number = Date.now,
  ) {
    this.openedAt = this.countedAt = now()
    this.allowance = limits.maxMessagesPerSecond * 2
    const channel: ClientChannel = {
      send: (messages) => this.send(messages),
      drain: () => peer.drain?.(),
      close: () => peer.close(),
    }
    this.connection = new ClientConnection(core, channel, policy)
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
    else if (frame.type !== 'ping') connection.receive(frame as ClientMessage)
    else {
      this.send([{ type: 'pong' }])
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
    // A long upload holds up the client's pings, so each part shows it that the hub is there.
    if (!last) return this.send([{ type: 'pong' }])
    const push = parsePush(this.parts.join(''))
    ;[this.parts, this.partBytes] = [[], 0]
    if (typeof push === 'string') connection.refuse('BAD_MESSAGE', `The batch is invalid. ${push}.`)
    else connection.receive(push)
  }

  private send(messages: readonly (HubMessage | HubFrame)[]): void {
    const { peer, limits } = this
    const [first] = messages
    if (first?.type === 'error') peer.refused(first.code, first.reason)
    else if (peer.backlog > limits.maxBacklogBytes + this.largest) {
      return this.connection.refuse(
        'TOO_SLOW',
        `More than ${limits.maxBacklogBytes} bytes were left unread. Connect again.`,
      )
    }
    const before = peer.backlog
    const { maxMessageBytes, maxBatchBytes } = limits
    for (const message of messages) {
      peer.send(
        this.numbering.wrap(
          JSON.stringify(
            message.type === 'welcome' ? { ...message, limits: { maxMessageBytes, maxBatchBytes } } : message,
          ),
        ),
      )
    }
    this.largest = Math.max(before === 0 ? 0 : this.largest, peer.backlog - before)
  }
}
