import { Subject } from 'rxjs'
import { deferred } from '../../protocol/deferred.js'

/** The promise behind `link.ready`, which waits until each of the link's entities has a state from the server. */
export class Readiness {
  readonly changed = new Subject<void>()
  private readonly awaited = new Set<string>()
  private current = deferred()

  get promise(): Promise<void> {
    return this.current.promise
  }

  get isReady(): boolean {
    return this.awaited.size === 0
  }

  awaits(entity: string): boolean {
    return this.awaited.has(entity)
  }

  /** If all were loaded before, there is a new promise from now on. */
  expect(entities: Iterable<string>): void {
    const wasReady = this.awaited.size === 0
    for (const entity of entities) this.awaited.add(entity)
    if (wasReady && this.awaited.size > 0) this.current = deferred()
    this.changed.next()
  }

  /** An entity whose list had failed is loaded for a second time when that comes. */
  loaded(entities: readonly string[]): void {
    for (const entity of entities) this.awaited.delete(entity)
    if (this.awaited.size === 0) this.current.resolve()
    if (entities.length > 0) this.changed.next()
  }

  abandon(error: unknown): void {
    this.current.reject(error)
  }
}
