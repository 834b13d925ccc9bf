import type { Ack } from '../protocol/messages.js'
import { TaskQueue } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import { sameCursor } from './delta.js'
import type { Delta } from './delta.js'
import type { Cursor } from './hub-database.js'
import type { Outcome } from './write/commit.js'
import type { Submission } from './write/stage.js'

export type CatchUp = Delta | 'gone' | 'large'

/** A connection that is kept up to date. */
export interface SpaceSubscriber {
  /** The point in history up to which it has been given changes. */
  readonly cursor: Cursor
  /** It still has to send the answer to a batch that is stored. */
  readonly owesAnswer: boolean
  /** The space has moved on: by this commit, or else by what the log says. It must not wait or throw. */
  wake(delta?: Delta): void
}

export interface Submitter extends Submission {
  /** Called once the commit is durable, before subscribers are told of it. */
  done(ack: Ack, head: Cursor): void
  fail(error: unknown): void
}

export interface SpaceHost {
  commit(submissions: readonly Submission[]): Task<Outcome>
  catchUp(from: Cursor): Eventually<CatchUp>
  onUnused(): void
}

/** One space in one process. Its commits take turns, and it never waits for a subscriber. */
export class Space {
  private readonly subscribers = new Set<SpaceSubscriber>()
  private waiting: Submitter[] = []
  private readonly queue = new TaskQueue(() => this.closeIfUnused())
  /** The reads of the log that began after the last news of a commit, by the cursor that they start from. */
  private catchUps = new Map<string, PromiseLike<CatchUp>>()

  constructor(private readonly host: SpaceHost) {}

  get isBusy(): boolean {
    return !this.queue.isEmpty || [...this.subscribers].some(({ owesAnswer }) => owesAnswer)
  }

  /** Batches that come in while one is being stored share the next database transaction. */
  submit(submitter: Submitter): void {
    if (this.waiting.push(submitter) === 1) this.queue.add(this.commit())
  }

  subscribe(subscriber: SpaceSubscriber): void {
    this.subscribers.add(subscriber)
  }

  unsubscribe(subscriber: SpaceSubscriber): void {
    if (this.subscribers.delete(subscriber)) this.closeIfUnused()
  }

  /** Another process may have committed. If the head is known, only those who are not at it need to look. */
  refresh(head?: Cursor): void {
    const behind = [...this.subscribers].filter(({ cursor }) => !head || !sameCursor(cursor, head))
    if (behind.length > 0) this.catchUps = new Map()
    for (const subscriber of behind) subscriber.wake()
  }

  /** Subscribers at the same cursor share one read. */
  catchUp(from: Cursor): Eventually<CatchUp> {
    const [name, { catchUps }] = [`${from.version}.${from.epoch}`, this]
    if (catchUps.has(name)) return catchUps.get(name)!
    const read = this.host.catchUp(from)
    if (typeof read === 'object' && 'then' in read) {
      const forget = (): boolean => catchUps.delete(name)
      catchUps.set(name, read)
      read.then(forget, forget)
    }
    return read
  }

  private closeIfUnused(): void {
    if (this.subscribers.size === 0 && this.queue.isEmpty) this.host.onUnused()
  }

  private *commit(): Task<void> {
    const submitters = this.waiting
    this.waiting = []
    let outcome: Outcome
    try {
      outcome = yield* this.host.commit(submitters)
    } catch (error) {
      for (const submitter of submitters) submitter.fail(error)
      return
    }
    const { acks, delta } = outcome
    this.catchUps = new Map()
    // The first unfinished batch has had its turn, so it goes behind the others.
    const unfinished = submitters.filter((_, at) => !acks[at])
    for (const submitter of [...unfinished.slice(1), ...unfinished.slice(0, 1)]) this.submit(submitter)
    submitters.forEach((submitter, at) => acks[at] && submitter.done(acks[at], delta.to))
    for (const subscriber of [...this.subscribers]) subscriber.wake(delta)
  }
}
