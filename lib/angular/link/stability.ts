import type { PendingTasks } from '@angular/core'
import { combineLatest, distinctUntilChanged, map, merge, of, scan } from 'rxjs'
import type { Observable } from 'rxjs'
import type { RequestActivity } from '../../protocol/record-api.js'
import type { LinkParts } from '../../sync/link-parts.js'
import type { LinkStatus } from '../../sync/pull/receiver.js'
import { later } from './outside-zone.js'
import type { Outside } from './outside-zone.js'

/** A link that says when its app is not stable. */
export interface BusyLink {
  readonly isBusy$: Observable<boolean>
  /** How long it may be busy at a stretch before the app counts as stable all the same. */
  readonly patienceMs?: number
}

/** What a link is doing. */
export interface LinkWork {
  readonly status: LinkStatus
  /** It is paused, blocked or closed, or has found its server to be away and is only retrying. */
  readonly isAway: boolean
  /** It is connecting, or an on-demand query with a subscriber has neither an answer nor an error. */
  readonly isReading: boolean
  readonly requests: RequestActivity
}

export function workOf({ events, api }: LinkParts): Observable<LinkWork> {
  const wasOffline = (before: boolean, status: LinkStatus | void): boolean =>
    !!status && (status.state === 'connecting' ? before : status.state === 'offline' && !status.paused)
  const isRetrying$ = merge(events.status, events.resets).pipe(scan(wasOffline, false))
  return combineLatest([isRetrying$, events.asking, api?.activity$ ?? of('idle' as const)]).pipe(
    map(([isRetrying, isAsking, requests]) => {
      const status = events.status.value
      const isConnecting = status.state === 'connecting'
      const isAway = isConnecting ? isRetrying : status.state !== 'online'
      return { status, isAway, isReading: isConnecting || isAsking, requests }
    }),
  )
}

/** Keeps an app from being stable while its link is busy, until the function that it returns is called. */
export function holdStability({ isBusy$, patienceMs }: BusyLink, tasks: PendingTasks, outside: Outside): () => void {
  let done: (() => void) | undefined
  let cancel: (() => void) | undefined
  const release = (): void => {
    cancel?.()
    done?.()
    done = cancel = undefined
  }
  const subscription = isBusy$.pipe(distinctUntilChanged()).subscribe((isBusy) => {
    if (isBusy) done ??= tasks.add()
    cancel?.()
    // An answer may lead to the next request, after a render or an await, so the task outlasts it by one turn.
    const ms = isBusy ? patienceMs : 0
    cancel = done && ms !== undefined ? later(outside, release, ms) : undefined
  })
  return () => {
    subscription.unsubscribe()
    release()
  }
}
