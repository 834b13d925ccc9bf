import { EMPTY, filter, fromEvent, interval, isObservable, map, merge, pairwise } from 'rxjs'
import type { Observable, SchedulerLike } from 'rxjs'
import { assertDelays, SyncError } from '../../protocol/errors.js'
import { describeValue } from '../../values/errors.js'
import type { LinkStatus } from './receiver.js'

/**
 * When a link fetches its data again: when the user comes back to the page (`'focus'`), when the network is back
 * (`'reconnect'`), every so many milliseconds, or when a stream emits.
 */
export type RefreshTrigger = 'focus' | 'reconnect' | number | Observable<unknown>

/** Emits whenever a link is due for a refresh. A stream of the app's own is taken for news of a change. */
export function refreshTriggers(
  given: RefreshTrigger | readonly RefreshTrigger[],
  status$: Observable<LinkStatus>,
  scheduler: SchedulerLike,
): Observable<{ readonly isNews: boolean }> {
  const { document } = globalThis as Partial<typeof globalThis>
  const isShown = (): boolean => document?.visibilityState !== 'hidden'
  const on = (target: Partial<EventTarget> | undefined, name: string): Observable<unknown> =>
    target?.addEventListener ? fromEvent(target as EventTarget, name) : EMPTY
  const streamOf = (trigger: RefreshTrigger): Observable<unknown> => {
    if (isObservable(trigger)) return trigger
    if (trigger === 'focus') {
      return merge(on(globalThis, 'focus'), on(document, 'visibilitychange')).pipe(filter(isShown))
    }
    if (trigger === 'reconnect') {
      // A link that has made no request meanwhile has not noticed that the network was away.
      const isBack = ([was, is]: LinkStatus[]): boolean => was!.state === 'offline' && is!.state === 'online'
      return merge(on(globalThis, 'online'), status$.pipe(pairwise(), filter(isBack)))
    }
    if (typeof trigger !== 'number' || trigger === 0) {
      const cure = "Give 'focus', 'reconnect', milliseconds, a stream, or a list of those."
      throw new SyncError('BAD_OPTION', `${describeValue(trigger)} is no refreshOn. ${cure}`)
    }
    assertDelays({ refreshOn: trigger })
    return interval(trigger, scheduler).pipe(filter(isShown))
  }
  return merge(
    ...[given].flat().map((trigger) => streamOf(trigger).pipe(map(() => ({ isNews: isObservable(trigger) })))),
  )
}
