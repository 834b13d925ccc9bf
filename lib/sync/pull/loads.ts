import { first, mergeMap, ReplaySubject, Subscription } from 'rxjs'
import type { Observable, SchedulerLike } from 'rxjs'
import type { LoadParams } from '../../protocol/pages.js'
import type { RecordAnswer } from '../../protocol/record-api.js'
import type { Key } from '../../values/key.js'

const MAX_CACHED = 200
export const DEFAULT_CACHE_MS = 30_000

interface Load {
  readonly state: ReplaySubject<LoadState>
  loadedAt?: number
}

/** The requests that an app has made through its link. Equal loads share a request, and its answer for a while. */
export class Loads {
  /** Counts the times that the answers so far have become outdated. */
  generation = 0
  private readonly known = new Map<string, Load>()
  private readonly open = new Set<(error: unknown) => void>()
  private requests = new Subscription()

  constructor(
    private readonly scheduler: SchedulerLike,
    /** A request waits while this says that the link is paused. */
    private readonly paused$: Observable<boolean>,
    private readonly whenIdle: (task: () => void) => void,
    private readonly store: (answer: RecordAnswer) => void,
  ) {}

  /** `name` is the same for equal loads. */
  load(name: string, ask: () => Observable<RecordAnswer>, cacheMs = DEFAULT_CACHE_MS): Observable<LoadState> {
    const known = this.known.get(name)
    if (known && (known.loadedAt === undefined || this.scheduler.now() - known.loadedAt < cacheMs)) {
      return known.state.asObservable()
    }

    const load: Load = { state: new ReplaySubject(1) }
    const finish = (state: LoadState): void => {
      if (state.status === 'loaded') load.loadedAt = this.scheduler.now()
      else if (this.known.get(name) === load) this.known.delete(name)
      load.state.next(state)
      load.state.complete()
    }
    this.known.delete(name)
    if (this.known.set(name, load).size > MAX_CACHED) this.known.delete(this.known.keys().next().value!)
    load.state.next({ status: 'loading', keys: [], total: undefined })
    this.request(
      ask,
      (answer) => finish(loadedState(answer)),
      (error) => finish({ status: 'error', keys: [], total: undefined, error: error as Error }),
    )
    return load.state.asObservable()
  }

  /** Makes a request once the link is not paused, and stores what it brings. */
  request(
    ask: () => Observable<RecordAnswer>,
    resolve: (answer: RecordAnswer) => void,
    reject: (error: unknown) => void,
  ): void {
    const { requests, open } = this
    const fail = (error: unknown): unknown => open.delete(fail) && reject(error)
    const succeed = (answer: RecordAnswer): void => {
      if (requests.closed) return
      this.store(answer)
      if (answer.error) fail(answer.error)
      else if (open.delete(fail)) resolve(answer)
    }
    open.add(fail)
    const answer$ = this.paused$.pipe(
      first((isPaused) => !isPaused),
      mergeMap(() => ask()),
    )
    requests.add(answer$.subscribe({ next: (answer) => this.whenIdle(() => succeed(answer)), error: fail }))
  }

  /** Something has changed on the server, so any page may be different now. */
  forget(): void {
    this.generation++
    this.known.clear()
  }

  /** Drops every answer, and fails the requests that are under way. */
  abandon(error: unknown): void {
    const { requests } = this
    this.requests = new Subscription()
    requests.unsubscribe()
    this.forget()
    for (const fail of [...this.open]) fail(error)
  }
}

export function loadedState({ keys, total, next }: Pick<LoadState, 'keys' | 'total' | 'next'>): LoadState {
  return Object.defineProperty({ status: 'loaded', keys, total }, 'next', { value: next })
}

/** How far a `link.load` or `link.loadOne` has got. The records themselves are in the store. */
export interface LoadState {
  readonly status: 'loading' | 'loaded' | 'error'
  /** The keys of the loaded records, in the server's order. */
  readonly keys: readonly Key[]
  /** The number of records on all pages, if the server says. */
  readonly total: number | undefined
  /** The parameters that load the following page, if the server names one. This member is not enumerable. */
  readonly next?: LoadParams | undefined
  readonly error?: Error
}

/** For the name of a load, which is the same in whatever order its parameters are given. */
export function paramsInOrder(params: LoadParams): [string, unknown][] {
  const given = Object.entries(params).filter(([, value]) => value !== undefined)
  return given.sort(([a], [b]) => (a < b ? -1 : 1))
}
