import { combineLatest, isObservable, Observable } from 'rxjs'
import type { ObservedValueOf } from 'rxjs'
import { badQuery } from '../query/steps.js'
import { deliveringNotifier } from '../tables/notifier.js'
import { describeValue } from '../values/errors.js'
import { isObject } from '../values/leaf.js'

let created = 0

/**
 * Like `combineLatest`, but it emits once for a commit that changes several of the queries, and so never shows one of
 * them ahead of another. It takes an object or an array of streams.
 */
export function combineQueries<
  const Queries extends Readonly<Record<string, Observable<unknown>>> | readonly Observable<unknown>[],
>(queries: Queries): Observable<{ readonly [Name in keyof Queries]: ObservedValueOf<Queries[Name]> }>
export function combineQueries(queries: object): Observable<unknown> {
  if (!isObject(queries) || isObservable(queries) || !Object.values(queries).every(isObservable)) {
    throw badQuery(`${describeValue(queries)} is no set of queries. Give an object or an array of Observables.`)
  }
  // A combination is made after those that it holds, so this order lets it wait for them.
  const rank = created++
  const all$ = combineLatest(queries as Record<string, Observable<unknown>>)
  return new Observable((subscriber) => {
    let latest: object | undefined
    let [isWaiting, isComplete] = [false, false]
    const pass = (): void => {
      isWaiting = false
      subscriber.next(Object.freeze(latest))
      if (isComplete) subscriber.complete()
    }
    return all$.subscribe({
      next(results) {
        // Like a query, it emits on subscription, also to someone who subscribes from inside a notification.
        const notifier = latest && deliveringNotifier()
        latest = results
        if (isWaiting) return
        isWaiting = true
        if (notifier) notifier.atLast(pass, rank)
        else pass()
      },
      error: (error) => subscriber.error(error),
      complete: () => (isWaiting ? (isComplete = true) : subscriber.complete()),
    })
  })
}
