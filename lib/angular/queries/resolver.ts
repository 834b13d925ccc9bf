import { inject, Injector, runInInjectionContext } from '@angular/core'
import { first, map, switchMap } from 'rxjs'
import type { Observable } from 'rxjs'
import { boundPlans } from '../../query/results.js'
import { isOnServer } from '../platform.js'
import { answersTo } from './query-answers.js'
import type { QueryAnswer } from './query-answers.js'
import { assertQueryFunction, storeQueryOf } from './query-source.js'
import type { QuerySource } from './query-source.js'

interface RouteParameters {
  get(name: string): string | null
  getAll(name: string): string[]
  has(name: string): boolean
}

/** The part of Angular's `ActivatedRouteSnapshot` that a query mostly needs. Name that type to get the rest. */
export interface RouteLike {
  /** The parameters in the path, such as `:id`. */
  readonly paramMap: RouteParameters
  /** The parameters after the `?`. */
  readonly queryParamMap: RouteParameters
}

/** The options of `resolveQuery`. */
export interface ResolveQueryOptions<Instead, Route = RouteLike> {
  /**
   * What to resolve with if the server has no such record, such as a `RedirectCommand`. It runs in an injection
   * context. By default the route gets null.
   */
  readonly notFound?: (route: Route) => Instead
}

/**
 * A route resolver that waits until the server has answered a query, so that the page opens with its rows in the
 * store. If the server cannot be reached, it resolves with the cached result, or fails the navigation if there is none.
 * The function runs in an injection context.
 *
 * @example
 * ```ts
 * { path: 'orders/:id', resolve: { order: resolveQuery((route) => injectRepo(Order).find$(route.paramMap.get('id'))) } }
 * ```
 */
export function resolveQuery<T, Instead = never, Route = RouteLike>(
  query: (route: Route) => QuerySource<T>,
  { notFound }: ResolveQueryOptions<Instead, Route> = {},
): (route: Route) => Observable<T | Instead> {
  assertQueryFunction(query, 'resolveQuery')
  return (route) => {
    const [injector, onServer] = [inject(Injector), isOnServer()]
    const unbound = storeQueryOf(query(route))
    const isFinal = ({ status, absence }: QueryAnswer): boolean => {
      // A browser's link is resumed once the app knows its user. On a server, nothing may ever resume it.
      if (status === 'loading') return onServer && absence === 'paused'
      return status !== 'cached' || absence !== undefined
    }
    return boundPlans(unbound.plan).pipe(
      switchMap((plan) => answersTo({ ...unbound, plan })),
      first(isFinal),
      map(({ status, value, error }) => {
        if (error) throw error
        const isMissing = value === null && status !== 'loading'
        return isMissing && notFound ? runInInjectionContext(injector, () => notFound(route)) : (value as T)
      }),
    )
  }
}
