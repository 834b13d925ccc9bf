import { run, wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { RecordReader } from './record-reader.js'
import type { Semaphore } from './semaphore.js'

/** One call of a hook, as the reads that it makes through the hub see it. */
export class HookScope {
  /** Unset once the hook has answered. What it has left running is then ordinary server code. */
  isOpen = true
  /** The database has failed under the hook, so its answer does not count, whatever it made of the error. */
  fault: { readonly error: unknown } | undefined
  hasRead = false
  /** The reads that are under way, oldest first, with the times at which they began. */
  private readonly reads = new Map<Promise<unknown>, number>()
  private turn: Promise<void> | undefined
  private endTurn: (() => void) | undefined

  /** `transaction` shows the space of a `canWrite` with the writes that have been allowed so far. */
  constructor(readonly transaction?: RecordReader) {}

  /** How long the oldest read that is still under way has taken. */
  get longestWaitMs(): number {
    const [since = Date.now()] = this.reads.values()
    return Date.now() - since
  }

  watch<T>(read: Promise<T>): Promise<T> {
    const watched: Promise<unknown> = read
      .catch((error) => (this.fault ??= { error }))
      .then(() => this.reads.delete(watched))
    this.reads.set(watched, Date.now())
    this.hasRead = true
    return read
  }

  /** Waits for a place in the semaphore, and keeps it until the hook has answered. */
  takeTurn(semaphore: Semaphore): Promise<void> {
    return (this.turn ??= new Promise((begin) => {
      const ended = new Promise<void>((end) => (this.endTurn = end))
      function* hold(): Task<void> {
        begin()
        yield* wait(ended)
      }
      void run(semaphore.hold(hold()))
      if (!this.isOpen) this.endTurn!()
    }))
  }

  /** Returns a promise if reads are still under way, after which `fault` is final. */
  close(): Promise<unknown> | undefined {
    this.isOpen = false
    this.endTurn?.()
    return this.reads.size > 0 ? Promise.all(this.reads.keys()) : undefined
  }
}
