import { distinctUntilChanged, Observable } from 'rxjs'
import type { Subscriber } from 'rxjs'
import type { Write } from './write.js'

interface Waiter {
  /** The last write that it waits for. */
  readonly seq: number
  readonly resolve: () => void
  readonly reject: (error: unknown) => void
}

/** A link's unsettled writes, and those who wait for them. */
export class Pending {
  private readonly writes = new Set<Write>()
  private waiters: Waiter[] = []
  private readonly watchers = new Map<string, Set<Subscriber<boolean>>>()
  private lastSeq = 0

  constructor(private readonly isPending: (name: string) => boolean) {}

  get size(): number {
    return this.writes.size
  }

  get nextSeq(): number {
    return this.lastSeq + 1
  }

  add(write: Write): void {
    this.lastSeq = write.seq
    this.writes.add(write)
  }

  retire(writes: readonly Write[]): void {
    for (const write of writes) this.writes.delete(write)
    if (this.waiters.length === 0) return
    const [oldest] = this.writes
    const isDone = ({ seq }: Waiter): boolean => !oldest || oldest.seq > seq
    for (const waiter of this.waiters) if (isDone(waiter)) waiter.resolve()
    this.waiters = this.waiters.filter((waiter) => !isDone(waiter))
  }

  /** Calls back when the writes so far have retired. */
  wait(resolve: Waiter['resolve'], reject: Waiter['reject']): void {
    if (this.writes.size === 0) resolve()
    else this.waiters.push({ seq: this.lastSeq, resolve, reject })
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
