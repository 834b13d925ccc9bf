import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import { sameCursor } from '../delta.js'
import type { Delta } from '../delta.js'
import { EMPTY_HEAD } from '../hub-database.js'
import type { Cursor } from '../hub-database.js'
import type { Space, SpaceSubscriber } from '../space.js'
import { ChangeIndex } from './change-index.js'

export interface Sleeper extends SpaceSubscriber {
  /** It is to follow the space by itself again, from this cursor. With `isBehind`, the log already has more. */
  resume(cursor: Cursor, isBehind: boolean): void
}

/**
 * Follows a space on behalf of the clients with queries that have nothing to do. They share one cursor, and a commit wakes
 * only those whom it may concern, so it costs nothing for the others.
 */
export class SleepingFeeds implements SpaceSubscriber {
  readonly index = new ChangeIndex<Sleeper>()
  readonly owesAnswer = false
  cursor = EMPTY_HEAD as Cursor
  private readonly sleepers = new Set<Sleeper>()
  private isBehind = false
  private isReading = false

  constructor(private readonly space: Space) {}

  has(feed: Sleeper): boolean {
    return this.sleepers.has(feed)
  }

  /** A feed at another cursor than the others stays awake, and tries again after the next commit. */
  add(feed: Sleeper): void {
    if (this.sleepers.size === 0) this.cursor = feed.cursor
    if (!sameCursor(feed.cursor, this.cursor)) return
    this.sleepers.add(feed)
    this.space.unsubscribe(feed)
  }

  rouse(feed: Sleeper): void {
    if (!this.sleepers.delete(feed)) return
    this.space.subscribe(feed)
    feed.resume(this.cursor, this.isBehind || this.isReading)
  }

  wake(delta?: Delta): void {
    if (this.sleepers.size === 0) return
    if (delta && !this.isReading && sameCursor(delta.from, this.cursor)) return this.route(delta)
    this.isBehind = true
    if (!this.isReading) void run(this.catchUp())
  }

  private *catchUp(): Task<void> {
    this.isReading = true
    while (this.isBehind && this.sleepers.size > 0) {
      this.isBehind = false
      const delta = yield* this.readLog()
      if (!delta) this.wakeAll([...this.sleepers], this.cursor)
      else if (!sameCursor(delta.from, this.cursor)) this.isBehind = true
      else {
        // The feeds that are woken get the delta, so for them the read is over.
        this.isReading = false
        this.route(delta)
        this.isReading = true
      }
    }
    this.isReading = this.isBehind = false
  }

  /** Undefined if the log cannot tell. Each feed then finds its own way, or reports the fault. */
  private *readLog(): Task<Delta | undefined> {
    try {
      const delta = yield* wait(this.space.catchUp(this.cursor))
      return typeof delta === 'string' ? undefined : delta
    } catch {
      return undefined
    }
  }

  private route(delta: Delta): void {
    let concerned: Iterable<Sleeper> = this.sleepers
    try {
      concerned = this.index.ownersOf(delta.changes, this.sleepers)
    } catch {
      // A record that a model cannot read must not fail the commit. The feeds that it concerns report it.
    }
    this.wakeAll([...concerned], delta.to, delta)
  }

  private wakeAll(feeds: readonly Sleeper[], cursor: Cursor, delta?: Delta): void {
    for (const feed of feeds) this.rouse(feed)
    this.cursor = cursor
    for (const feed of feeds) feed.wake(delta)
  }
}
