import { distinctUntilChanged, Observable } from 'rxjs'
import type { Subscriber } from 'rxjs'
import { deferred } from '../../protocol/deferred.js'
import type { Deferred } from '../../protocol/deferred.js'
import type { Rejection } from '../../protocol/transport.js'
import type { PendingWrite } from './pending-write.js'

interface Waiter {
  /** The number of the last write that it waits for. */
  readonly last: number
  readonly resolve: () => void
  readonly reject: (error: unknown) => void
}

/** A link's unsettled writes, with the `flush` calls and the `pending$` subscribers that wait for them. */
export class PendingWrites {
  readonly writes = new Map<string, PendingWrite>()
  /** Counts the writes as they are added. By write id, oldest first. */
  private readonly numbers = new Map<string, number>()
  private added = 0
  private waiters: Waiter[] = []
  /** By write id: the `link.write` calls that wait for its outcome. */
  private readonly outcomes = new Map<string, Deferred<Rejection | undefined>>()
  /** Each says which writes must not be sent yet, because a `link.request` comes before them. */
  readonly holds = new Set<(write: PendingWrite) => boolean>()
  private readonly watchers = new Map<string, Set<Subscriber<boolean>>>()

  constructor(private readonly isPending: (name: string) => boolean) {}

  add(write: PendingWrite): void {
    this.writes.set(write.id, write)
    if (!this.numbers.has(write.id)) this.numbers.set(write.id, ++this.added)
  }

  isHeldBack(write: PendingWrite): boolean {
    for (const holds of this.holds) if (holds(write)) return true
    return false
  }

  retire(writes: readonly PendingWrite[], rejections: ReadonlyMap<string, Rejection>): void {
    for (const { id } of writes) {
      this.outcomes.get(id)?.resolve(rejections.get(id))
      for (const map of [this.writes, this.numbers, this.outcomes]) map.delete(id)
    }
    if (this.waiters.length === 0) return
    const [oldest = Infinity] = this.numbers.values()
    for (const { last, resolve } of this.waiters) if (last < oldest) resolve()
    this.waiters = this.waiters.filter(({ last }) => last >= oldest)
  }

  /** Calls back when the writes so far have retired. */
  wait(resolve: Waiter['resolve'], reject: Waiter['reject']): void {
    if (this.writes.size === 0) resolve()
    else this.waiters.push({ last: this.added, resolve, reject })
  }

  /** Resolves when a pending write has retired, with its rejection if it was not confirmed. */
  outcomeOf({ id }: PendingWrite): Promise<Rejection | undefined> {
    if (!this.outcomes.has(id)) this.outcomes.set(id, deferred())
    return this.outcomes.get(id)!.promise
  }

  /** The outcome of these writes will not be known here, so whoever waits for one is given the error. */
  giveUp(ids: readonly string[], error: unknown): void {
    const oldest = ids.reduce((least, id) => Math.min(least, this.numbers.get(id) ?? Infinity), Infinity)
    for (const id of ids) this.outcomes.get(id)?.reject(error)
    for (const { last, reject } of this.waiters) if (last >= oldest) reject(error)
    this.waiters = this.waiters.filter(({ last }) => last < oldest)
  }

  watch(name: string): Observable<boolean> {
    return new Observable<boolean>((subscriber) => {
      const watchers = this.watchers.get(name) ?? new Set()
      this.watchers.set(name, watchers.add(subscriber))
      subscriber.next(this.isPending(name))
      return () => watchers.delete(subscriber) && watchers.size === 0 && this.watchers.delete(name)
    }).pipe(distinctUntilChanged())
  }

  isWatched(name: string): boolean {
    return this.watchers.has(name)
  }

  announce(name: string): void {
    for (const watcher of this.watchers.get(name) ?? []) watcher.next(this.isPending(name))
  }

  abandon(error: unknown): void {
    this.giveUp([...this.writes.keys()], error)
    for (const watchers of this.watchers.values()) for (const watcher of watchers) watcher.complete()
  }
}
