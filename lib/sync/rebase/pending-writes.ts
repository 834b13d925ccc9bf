import { distinctUntilChanged, Observable } from 'rxjs'
import type { Subscriber } from 'rxjs'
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
  private readonly watchers = new Map<string, Set<Subscriber<boolean>>>()

  constructor(private readonly isPending: (name: string) => boolean) {}

  add(write: PendingWrite): void {
    this.writes.set(write.id, write)
    this.numbers.set(write.id, ++this.added)
  }

  retire(writes: readonly PendingWrite[]): void {
    for (const { id } of writes) for (const map of [this.writes, this.numbers]) map.delete(id)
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
    for (const { reject } of this.waiters.splice(0)) reject(error)
    for (const watchers of this.watchers.values()) for (const watcher of watchers) watcher.complete()
  }
}
