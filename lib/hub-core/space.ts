import type { Ack } from '../protocol/messages.js'
import { run, TaskQueue, wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import { commitAll } from './commit.js'
import type { Outcome, Submission } from './commit.js'
import { deltaSince } from './delta.js'
import type { Delta } from './delta.js'
import type { Cursor, HubDatabase } from './hub-database.js'

/** A connection that is kept up to date. */
export interface Follower {
  /** The point in history up to which it has been given changes. */
  readonly cursor: Cursor
  deliver(delta: Delta): Task<void>
  /** The log does not reach its cursor. It has stopped being a follower, and must load a snapshot. */
  reload(): void
  fail(error: unknown): void
}

export interface Submitter extends Submission {
  /** Called once the commit is durable, before followers are told of it. */
  done(ack: Ack): void
  fail(error: unknown): void
}

/** One space in one process. Its commits and its deliveries take turns, so each follower sees history in order. */
export class Space {
  private readonly followers = new Set<Follower>()
  private waiting: Submitter[] = []
  private refreshing = false
  private readonly queue = new TaskQueue(() => this.leave(undefined))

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

  follow(follower: Follower): void {
    this.followers.add(follower)
    this.refresh()
  }

  leave(follower: Follower | undefined): void {
    if (follower) this.followers.delete(follower)
    if (this.followers.size === 0 && this.queue.isEmpty) this.onUnused()
  }

  /** Looks for commits that another process has made. */
  refresh(): void {
    if (this.refreshing) return
    this.refreshing = true
    this.queue.add(this.catchUp())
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
   * Brings every follower to the head. Followers at the same cursor share one delta, usually that of the commit just
   * made.
   */
  private *broadcast(known: Delta | undefined): Task<void> {
    const deltas = new Map<string, Delta | undefined>(known && [[nameOf(known.from), known]])
    for (const follower of [...this.followers]) {
      const { cursor } = follower
      try {
        if (!deltas.has(nameOf(cursor))) {
          deltas.set(
            nameOf(cursor),
            yield* wait(this.database.read(this.name, (transaction) => run(deltaSince(transaction, cursor)))),
          )
        }
        const delta = deltas.get(nameOf(cursor))
        if (delta) yield* follower.deliver(delta)
        else if (this.followers.delete(follower)) follower.reload()
      } catch (error) {
        follower.fail(error)
      }
    }
  }
}

function nameOf({ version, epoch }: Cursor): string {
  return `${version}.${epoch}`
}
