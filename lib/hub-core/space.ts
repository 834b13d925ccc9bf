import type { Ack } from '../protocol/messages.js'
import { run, TaskQueue, wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import { commitAll } from './commit.js'
import type { Outcome, Submission } from './commit.js'
import { deltaSince } from './delta.js'
import type { Delta } from './delta.js'
import type { Cursor, HubDatabase } from './hub-database.js'

/** A connection that is kept up to date. */
export interface SpaceSubscriber {
  /** The point in history up to which it has been given changes. */
  readonly cursor: Cursor
  deliver(delta: Delta): Task<void>
  /** The log does not reach its cursor. It has been unsubscribed, and must load a snapshot. */
  reload(): void
  fail(error: unknown): void
}

export interface Submitter extends Submission {
  /** Called once the commit is durable, before subscribers are told of it. */
  done(ack: Ack): void
  fail(error: unknown): void
}

/** One space in one process. Its commits and its deliveries take turns, so each subscriber sees history in order. */
export class Space {
  private readonly subscribers = new Set<SpaceSubscriber>()
  private waiting: Submitter[] = []
  private refreshing = false
  private readonly queue = new TaskQueue(() => this.closeIfUnused())

  constructor(
    private readonly name: string,
    private readonly database: HubDatabase,
    private readonly logSize: number,
    private readonly onUnused: () => void,
  ) {}

  get isBusy(): boolean {
    return !this.queue.isEmpty
  }

  /** Batches that come in while one is being stored share the next database transaction. */
  submit(submitter: Submitter): void {
    if (this.waiting.push(submitter) === 1) this.queue.add(this.commit())
  }

  subscribe(subscriber: SpaceSubscriber): void {
    this.subscribers.add(subscriber)
    this.refresh()
  }

  unsubscribe(subscriber: SpaceSubscriber): void {
    this.subscribers.delete(subscriber)
    this.closeIfUnused()
  }

  /** Looks for commits that another process has made. */
  refresh(): void {
    if (this.refreshing) return
    this.refreshing = true
    this.queue.add(this.catchUp())
  }

  private closeIfUnused(): void {
    if (this.subscribers.size === 0 && this.queue.isEmpty) this.onUnused()
  }

  private *catchUp(): Task<void> {
    this.refreshing = false
    yield* this.broadcast(undefined)
  }

  private *commit(): Task<void> {
    const submitters = this.waiting
    this.waiting = []
    let outcome: Outcome
    try {
      outcome = yield* wait(
        this.database.write(this.name, (transaction) => run(commitAll(transaction, submitters, this.logSize))),
      )
    } catch (error) {
      for (const submitter of submitters) submitter.fail(error)
      return
    }
    submitters.forEach((submitter, at) => submitter.done(outcome.acks[at]!))
    yield* this.broadcast(outcome.delta)
  }

  /**
   * Brings every subscriber to the head. Subscribers at the same cursor share one delta, usually that of the commit
   * just made.
   */
  private *broadcast(known: Delta | undefined): Task<void> {
    const deltas = new Map<string, Delta | undefined>(known && [[nameOf(known.from), known]])
    for (const subscriber of [...this.subscribers]) {
      const { cursor } = subscriber
      try {
        if (!deltas.has(nameOf(cursor))) {
          deltas.set(
            nameOf(cursor),
            yield* wait(this.database.read(this.name, (transaction) => run(deltaSince(transaction, cursor)))),
          )
        }
        const delta = deltas.get(nameOf(cursor))
        if (delta) yield* subscriber.deliver(delta)
        else if (this.subscribers.delete(subscriber)) subscriber.reload()
      } catch (error) {
        subscriber.fail(error)
      }
    }
  }
}

function nameOf({ version, epoch }: Cursor): string {
  return `${version}.${epoch}`
}
