import { first, mergeMap, ReplaySubject, Subscription } from 'rxjs'
import type { Observable, SchedulerLike } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { SyncError } from '../../protocol/errors.js'
import type { LoadParams, RemotePatch, Transport } from '../../protocol/transport.js'
import type { Key } from '../../values/key.js'

const MAX_CACHED = 200

interface Load {
  readonly state: ReplaySubject<LoadState>
  loadedAt?: number
}

/** The pages and filters that a link has asked for. Equal ones share a request, and its answer for a while. */
export class Loads {
  private readonly known = new Map<string, Load>()
  private readonly open = new Set<(error: unknown) => void>()
  private requests = new Subscription()

  constructor(
    private readonly transport: Transport,
    private readonly scheduler: SchedulerLike,
    /** A request waits while this says that the link is paused. */
    private readonly paused$: Observable<boolean>,
    private readonly whenIdle: (task: () => void) => void,
    private readonly store: (patches: readonly RemotePatch[]) => void,
  ) {}

  load(model: ModelClass, params: LoadParams, cacheMs = 30_000): Observable<LoadState> {
    if (!this.transport.load) {
      throw new SyncError('BAD_OPTION', 'this transport loads no pages. Query the store instead.')
    }
    const given = Object.entries(params).filter(([, value]) => value !== undefined)
    const name = JSON.stringify([schemaOf(model).entity, given.sort(([a], [b]) => (a < b ? -1 : 1))])
    const known = this.known.get(name)
    if (known && (known.loadedAt === undefined || this.scheduler.now() - known.loadedAt < cacheMs)) {
      return known.state.asObservable()
    }

    const load: Load = { state: new ReplaySubject(1) }
    const finish = (state: LoadState): void => {
      this.open.delete(fail)
      if (state.status === 'loaded') load.loadedAt = this.scheduler.now()
      else if (this.known.get(name) === load) this.known.delete(name)
      load.state.next(state)
      load.state.complete()
    }
    const fail = (error: unknown): void =>
      finish({ status: 'error', keys: [], total: undefined, error: error as Error })
    this.known.delete(name)
    if (this.known.set(name, load).size > MAX_CACHED) this.known.delete(this.known.keys().next().value!)
    this.open.add(fail)
    load.state.next({ status: 'loading', keys: [], total: undefined })
    const { requests } = this
    requests.add(
      this.paused$
        .pipe(
          first((isPaused) => !isPaused),
          mergeMap(() => this.transport.load!(model, params)),
        )
        .subscribe({
          next: ({ patches, keys, total }) =>
            this.whenIdle(() => {
              if (requests.closed) return
              this.store(patches)
              finish({ status: 'loaded', keys, total })
            }),
          error: fail,
        }),
    )
    return load.state.asObservable()
  }

  /** A write has reached the server, so any page may be different now. */
  forget(): void {
    this.known.clear()
  }

  /** Drops every answer, and fails the loads that are under way. */
  abandon(error: unknown): void {
    this.requests.unsubscribe()
    this.requests = new Subscription()
    this.forget()
    for (const fail of [...this.open]) fail(error)
  }
}

export interface LoadState {
  readonly status: 'loading' | 'loaded' | 'error'
  /** In the server's order. */
  readonly keys: readonly Key[]
  /** The number of records on all pages, if the server says. */
  readonly total: number | undefined
  readonly error?: Error
}
