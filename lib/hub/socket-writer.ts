import type { WebSocket } from 'ws'

/** The socket is given more only while it holds less than this. The rest waits here, where it can be dropped. */
const SOCKET_BYTES = 64 * 1024
/** When a client is cut off, up to this much of its backlog is still sent. */
const FAREWELL_BYTES = 256 * 1024
/** How long a socket that was told to close may take about it. */
const CLOSE_MS = 2000

/** What the hub sends on one WebSocket. */
export class SocketWriter {
  /** Is told whenever the backlog has changed. */
  onBacklog: ((bytes: number) => void) | undefined
  /** Buffers, which keep a backlog off the heap. */
  private queue: Buffer[] = []
  private queuedBytes = 0
  private drained: (() => void) | undefined

  /** `drain` waits until the backlog is down to `drainBytes`. */
  constructor(
    private readonly socket: WebSocket,
    private readonly drainBytes: number,
  ) {
    socket.on('close', () => {
      this.drop()
      this.drained?.()
    })
  }

  get backlog(): number {
    return this.queuedBytes + this.socket.bufferedAmount
  }

  send(text: string): void {
    if (this.socket.readyState !== this.socket.OPEN) return
    const bytes = Buffer.from(text)
    this.queue.push(bytes)
    this.queuedBytes += bytes.length
    this.flush()
  }

  drain(): Promise<void> | undefined {
    if (this.backlog <= this.drainBytes || this.socket.readyState !== this.socket.OPEN) return undefined
    return new Promise((resolve) => (this.drained = resolve))
  }

  /** The last message says why the connection ends, so it is sent even if those before it are dropped. */
  close(): void {
    const { socket, queue } = this
    for (const bytes of this.queuedBytes > FAREWELL_BYTES ? queue.slice(-1) : queue) {
      socket.send(bytes, { binary: false })
    }
    this.drop()
    socket.close(1008)
    setTimeout(() => socket.terminate(), socket.bufferedAmount > FAREWELL_BYTES * 4 ? 0 : CLOSE_MS).unref()
  }

  private readonly flush = (): void => {
    const { socket, queue } = this
    while (queue.length > 0 && socket.bufferedAmount < SOCKET_BYTES && socket.readyState === socket.OPEN) {
      const bytes = queue.shift()!
      this.queuedBytes -= bytes.length
      socket.send(bytes, { binary: false }, this.flush)
    }
    this.onBacklog?.(this.backlog)
    if (this.backlog <= this.drainBytes) this.drained = void this.drained?.()
  }

  private drop(): void {
    this.queue = []
    this.queuedBytes = 0
  }
}
