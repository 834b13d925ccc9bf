import type { Eventually } from '../protocol/task.js'

/** A message up to this size never waits, so confirmations and small edits flow whatever else is going on. */
const TINY_BYTES = 4096
/** Messages up to this size may use room that larger ones must leave free. */
const SMALL_BYTES = 512 * 1024
/** A client whose bytes have not moved for this many checks is the first to be cut off. */
const STALLED_CHECKS = 10

/** Some bytes that the hub holds on behalf of one client. */
export interface Reservation {
  resize(bytes: number): void
}

interface BudgetEntry {
  readonly direction: 'in' | 'out'
  readonly cutOff: () => void
  bytes: number
  idleChecks: number
}

/**
 * The bytes that the hub holds for all its clients together. Updates wait while too much is on its way out, batches are
 * turned away while too many wait for a commit, and past the whole budget a client that holds much is cut off.
 */
export class MemoryBudget {
  /** In the order in which they began to hold something. */
  private readonly entries = new Set<BudgetEntry>()
  private readonly used = { in: 0, out: 0, batches: 0 }
  private largeBatches = 0
  private readonly waiting = { small: [] as (() => void)[], large: [] as (() => void)[] }

  constructor(readonly size: number) {}

  reserve(direction: 'in' | 'out', cutOff: () => void): Reservation {
    const entry: BudgetEntry = { direction, cutOff, bytes: 0, idleChecks: 0 }
    return {
      resize: (bytes) => {
        const grows = bytes > entry.bytes
        this.resize(entry, bytes)
        if (grows) this.enforce()
      },
    }
  }

  /** Counts a batch until the returned function is called. Undefined if it does not fit beside the other batches. */
  admitBatch(bytes: number): (() => void) | undefined {
    const { used } = this
    const isLarge = bytes > SMALL_BYTES
    // Some small batch is always waiting on a busy hub, so a few of those must not keep a large one out.
    const isAlone = used.batches === 0 || (isLarge && this.largeBatches === 0 && used.batches < this.size / 8)
    if (!isAlone && used.batches + bytes > this.size * (isLarge ? 0.5 : 1.25)) return undefined
    const count = (sign: number): void => {
      used.batches += sign * bytes
      if (isLarge) this.largeBatches += sign
    }
    count(1)
    return () => count(-1)
  }

  /** Whether an update of this size may be sent now. */
  hasRoom(bytes: number): boolean {
    return bytes <= TINY_BYTES || this.used.out < this.size * (bytes > SMALL_BYTES ? 0.4 : 0.6)
  }

  /** Waits for `hasRoom`. Others may take the room first, so ask again afterwards. */
  room(bytes: number): Eventually<void> {
    if (this.hasRoom(bytes)) return
    return new Promise((resolve) => this.waiting[bytes > SMALL_BYTES ? 'large' : 'small'].push(resolve))
  }

  /** To be called twice a second. A client that reads nothing must not keep the others waiting for room. */
  checkStalls(): void {
    for (const entry of this.entries) entry.idleChecks++
    if (this.waiting.small.length + this.waiting.large.length === 0) return
    const stalled = [...this.entries].filter(
      ({ direction, idleChecks }) => direction === 'out' && idleChecks >= STALLED_CHECKS,
    )
    for (const entry of stalled.sort((a, b) => b.bytes - a.bytes)) {
      if (this.used.out > this.size * 0.1) this.evict(entry)
    }
  }

  private resize(entry: BudgetEntry, bytes: number): void {
    if (bytes === entry.bytes) return
    // More to send is no sign that the client is reading.
    if (entry.direction === 'in' || bytes < entry.bytes) entry.idleChecks = 0
    this.used[entry.direction] += bytes - entry.bytes
    entry.bytes = bytes
    if (bytes > 0) this.entries.add(entry)
    else this.entries.delete(entry)
    const { small, large } = this.waiting
    if (small.length > 0 && this.hasRoom(SMALL_BYTES)) for (const resolve of small.splice(0)) resolve()
    if (large.length > 0 && this.hasRoom(Infinity)) for (const resolve of large.splice(0)) resolve()
  }

  /**
   * Of the clients that hold much, one that has stalled goes first, and otherwise the one that began
   * last. So of several large transfers the oldest always finishes.
   */
  private enforce(): void {
    const { used, entries } = this
    while (used.in + used.out > Math.max(this.size - used.batches, this.size / 2) && entries.size > 1) {
      const average = (used.in + used.out) / entries.size
      const all = [...entries]
      const stalled = all.find(({ bytes, idleChecks }) => bytes >= average && idleChecks >= STALLED_CHECKS)
      const later = all.filter(({ bytes }) => bytes >= Math.min(average, SMALL_BYTES)).slice(1)
      const victim = stalled ?? later.at(-1)
      if (!victim) return
      this.evict(victim)
    }
  }

  private evict(entry: BudgetEntry): void {
    this.resize(entry, 0)
    entry.cutOff()
  }
}
