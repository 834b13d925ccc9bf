import {
  assertInInjectionContext,
  computed,
  DestroyRef,
  inject,
  Injector,
  isDevMode,
  signal,
  untracked,
} from '@angular/core'
import type { Signal } from '@angular/core'
import { catchError, defer, map, of, switchMap } from 'rxjs'
import type { Observable } from 'rxjs'
import { SyncError } from '../../protocol/errors.js'
import { boundPlans } from '../../query/results.js'
import { messageOf } from '../../values/errors.js'
import { appEffect } from '../app-effect.js'
import { injectQuery } from './query.js'
import { assertQueryFunction, storeQueryOf } from './query-source.js'
import type { QuerySource, StoreQuery } from './query-source.js'
import { askAgain } from './reload.js'
import { ShownQuery } from './shown-query.js'
import type { ShownAnswer } from './shown-query.js'

/**
 * - `'idle'`: the function has returned undefined, so there is no query.
 * - `'loading'`: the query has no answer yet.
 * - `'reloading'`: the value is an earlier answer, and the server is being asked again: after `reload()`, or because
 *   the query has opened with an outdated result.
 * - `'resolved'`: the value is the server's answer with the writes since, or the cached one while the server is away.
 * - `'error'`: the query is refused, or has no answer and its server cannot be reached.
 */
export type QueryResourceStatus = 'idle' | 'loading' | 'reloading' | 'resolved' | 'error'

/** A resource's status together with its value or its error. */
export type QueryResourceSnapshot<T> =
  | { readonly status: 'idle'; readonly value: T }
  | { readonly status: 'loading' | 'reloading'; readonly value: T }
  | { readonly status: 'resolved'; readonly value: T }
  | { readonly status: 'error'; readonly error: Error }

/** A live query in the shape of Angular's `Resource`. */
export interface QueryResource<T> {
  /**
   * The result, with the pending writes on top. While the next list or total loads, it is the last one. Before the
   * first answer it is an empty list, 0 or null. It throws only if the query itself is wrong.
   */
  readonly value: Signal<T>
  /** How far the value can be trusted. */
  readonly status: Signal<QueryResourceStatus>
  /** What went wrong, while the status is `'error'`. */
  readonly error: Signal<Error | undefined>
  /** Whether the status is `'loading'` or `'reloading'`. */
  readonly isLoading: Signal<boolean>
  /** The status, together with the value or the error. */
  readonly snapshot: Signal<QueryResourceSnapshot<T>>
  /** Whether `value()` is an answer: false when idle, before the first answer, and on an error. */
  hasValue(this: T extends undefined ? this : never): this is QueryResource<Exclude<T, undefined>>
  /** The same, for a resource that is never idle. */
  hasValue(): boolean
  /** Asks the server again. It returns false, and does nothing, when the resource is idle or is loading already. */
  reload(): boolean
}

/** The options of `injectResource`. */
export interface QueryResourceOptions {
  /** For use outside an injection context. */
  readonly injector?: Injector
}

/** What a resource has for one query. */
interface QueryReading {
  readonly query?: StoreQuery
  readonly answer?: ShownAnswer
  /** What making or running the query has thrown. There is no value then. */
  readonly thrown?: Error
}

/** A `reload()`, which counts only as long as its query is the one shown. */
interface Reload {
  readonly query: StoreQuery
  readonly error?: Error
}

/**
 * A query's result with its loading state, for local, whole and on-demand models alike. The query is made again when a
 * signal that the function reads has changed, and ends with its injector. Return undefined to ask nothing for now.
 *
 * @example
 * ```ts
 * const open = injectResource(() => tasks.where('done', false).orderBy('title').limit(this.size()))
 * // open.value(), open.isLoading(), open.error(), open.reload()
 * ```
 */
export function injectResource<T>(query: () => QuerySource<T>, options?: QueryResourceOptions): QueryResource<T>
export function injectResource<T>(
  query: () => QuerySource<T> | undefined,
  options?: QueryResourceOptions,
): QueryResource<T | undefined>
export function injectResource(
  query: () => QuerySource<unknown> | undefined,
  options: QueryResourceOptions = {},
): QueryResource<unknown> {
  assertQueryFunction(query, 'injectResource')
  if (!options.injector) assertInInjectionContext(injectResource)
  const injector = options.injector ?? inject(Injector)
  const shown = new ShownQuery()
  injector.get(DestroyRef).onDestroy(() => shown.close())

  const restarts = signal(0)
  const reading = injectQuery(() => (restarts(), readingsOf(query, shown)), { injector, initialValue: {} })
  const reload = signal<Reload | undefined>(undefined)
  const ownReload = (): Reload | undefined => (reload()?.query === reading().query ? reload() : undefined)
  const status = computed((): QueryResourceStatus => {
    const [{ answer, thrown }, again] = [reading(), ownReload()]
    if ((again && !again.error) || answer?.isRenewing) return 'reloading'
    if (thrown || answer?.error || again) return 'error'
    return !answer ? 'idle' : answer.status === 'loading' ? 'loading' : 'resolved'
  })
  const error = computed(() =>
    status() === 'error' ? (reading().thrown ?? reading().answer?.error ?? ownReload()?.error) : undefined,
  )
  const value = computed(() => {
    const { answer, thrown } = reading()
    if (thrown) throw thrown
    return answer?.value
  })
  const hasValue = computed(() => status() !== 'error' && reading().answer?.isAnswer === true)
  const isLoading = computed(() => status() === 'loading' || status() === 'reloading')

  const startReload = (): boolean => {
    const { query: asked, answer } = reading()
    if (!asked || !answer || isLoading()) return false
    const started = { query: asked }
    const end = (failure?: Error): void => {
      if (untracked(reload) === started) reload.set(failure && { query: asked, error: failure })
    }
    const restart = (): void => {
      shown.clear()
      restarts.update((count) => count + 1)
      reading()
    }
    const asking = askAgain(asked, answer, restart)
    reload.set(asking && started)
    void asking?.then(end)
    return true
  }

  // Like Angular's own resources, it loads whether or not a template has read it.
  appEffect(injector, () => reportMistake(error()))
  return {
    value,
    status,
    error,
    isLoading,
    snapshot: computed(() => {
      const now = status()
      return now === 'error' ? { status: now, error: error()! } : { status: now, value: value() }
    }),
    hasValue: (() => hasValue()) as QueryResource<unknown>['hasValue'],
    reload: () => untracked(startReload),
  }
}

const reported = /* @__PURE__ */ new WeakSet<Error>()

/** A template that shows no errors would leave a developer with an empty list, and no hint that the query is wrong. */
function reportMistake(error: Error | undefined): void {
  const isServers = error instanceof SyncError && (error.status !== undefined || !error.code.startsWith('QUERY_'))
  if (!error || isServers || !isDevMode() || reported.has(error)) return
  reported.add(error)
  console.error(error)
}

/** It calls `query` at once, so that the signals which that reads are followed. */
function readingsOf(query: () => QuerySource<unknown> | undefined, shown: ShownQuery): Observable<QueryReading> {
  const instead = (reading: QueryReading): Observable<QueryReading> => defer(() => (shown.clear(), of(reading)))
  const failed = (thrown: unknown): Observable<QueryReading> =>
    instead({ thrown: thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown }) })
  try {
    const source = query()
    if (source === undefined) return instead({})
    const unbound = storeQueryOf(source)
    return boundPlans(unbound.plan).pipe(
      map((plan) => ({ ...unbound, plan })),
      switchMap((bound) =>
        shown.show(bound).pipe(
          map((answer) => ({ query: bound, answer })),
          catchError(failed),
        ),
      ),
      catchError(failed),
    )
  } catch (thrown) {
    return failed(thrown)
  }
}
