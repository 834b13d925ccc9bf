import { setImmediate } from 'node:timers/promises'
import type { Pacer } from '../hub-core/core-settings.js'
import type { Eventually } from '../protocol/task.js'

/** The size of a page while commits are being made, and while none are. */
const [BUSY_BYTES, QUIET_BYTES] = [24 * 1024, 128 * 1024]
/** The hub counts as busy for this long after a commit has begun. */
const BUSY_MS = 1000
/** How long a commit may go on calling hooks before it lets others run. */
const SLICE_MS = 5

/**
 * Lets long reads take turns, one page at a time, however many clients are loading. A commit then waits for at most one
 * small page.
 */
export class LoadPacer implements Pacer {
  private readonly waiting: (() => void)[] = []
  private running = 0
  private committedAt = -Infinity
  private pausedAt = -Infinity

  /** `lanes` is the number of pages that may be read at once while no commits are being made. */
  constructor(private readonly lanes: number) {}

  noteCommit(): void {
    this.committedAt = performance.now()
  }

  pause(): Promise<void> | undefined {
    if (performance.now() - this.pausedAt < SLICE_MS) return undefined
    return setImmediate().then(() => void (this.pausedAt = performance.now()))
  }

  async turn<T>(read: (maxBytes: number) => Eventually<T>): Promise<T> {
    await new Promise<void>((resolve) => {
      this.waiting.push(resolve)
      this.startNext()
    })
    try {
      return await read(this.isBusy ? BUSY_BYTES : QUIET_BYTES)
    } finally {
      void setImmediate().then(() => {
        this.running--
        this.startNext()
      })
    }
  }

  private get isBusy(): boolean {
    return performance.now() - this.committedAt < BUSY_MS
  }

  private startNext(): void {
    while (this.waiting.length > 0 && this.running < (this.isBusy ? 1 : this.lanes)) {
      this.running++
      this.waiting.shift()!()
    }
  }
}
