import { combineLatest, distinctUntilChanged, map, merge, of, scan, switchMap } from 'rxjs'
import type { Observable } from 'rxjs'
import { closedError, SyncError } from '../../protocol/errors.js'
import type { QueryState } from '../../query/live/router.js'
import { QueryStream } from '../../query/query-stream.js'
import { whenIdle } from '../../query/results.js'
import type { LinkParts } from '../../sync/link-parts.js'
import type { LinkStatus } from '../../sync/pull/receiver.js'
import { linksRead, withStatus } from '../../sync/with-status.js'
import type { StoreQuery } from './query-source.js'

/** Why a link brings no answer for now: it is paused, or it has this fault. */
type Absence = 'paused' | SyncError | undefined

export type QueryAnswer = QueryState<unknown> & { readonly absence: Absence }

/**
 * The states of a query whose values are known, as a screen needs them. A query that has no answer while its server
 * is away shows that as an error, where `withStatus` would go on loading. It recovers when the link does.
 */
export function answersTo(query: StoreQuery): Observable<QueryAnswer> {
  const { engine, schema, plan } = query
  const absence$ = merge(engine.rerouted, of(undefined)).pipe(
    switchMap(() => combineLatest([of(undefined), ...linksOf(query).map(absencesOf)])),
    map((absences) => absences.find(Boolean)),
  )
  return combineLatest([absence$, new QueryStream({ engine, schema }, plan).pipe(withStatus())]).pipe(
    whenIdle(() => engine.catalog.database),
    map(([absence, state]) =>
      state.status === 'loading' && absence instanceof SyncError
        ? { status: 'error', value: state.value, error: absence, absence }
        : { ...state, absence },
    ),
  )
}

export function linksOf({ engine, schema, plan }: StoreQuery): LinkParts[] {
  return [...new Set(linksRead(engine, schema, plan).map(({ link }) => link))]
}

function absencesOf({ events }: LinkParts): Observable<Absence> {
  // The subject of a closed link has completed, and gives its last status to nobody.
  return merge(of(events.status.value), events.status).pipe(
    distinctUntilChanged((a, b) => a.state === b.state && a.paused === b.paused && a.reason === b.reason),
    scan(absenceAfter, undefined),
  )
}

function absenceAfter(before: Absence, { state, paused, reason }: LinkStatus): Absence {
  if (paused) return 'paused'
  if (state === 'online') return undefined
  if (state === 'closed') return closedError()
  // A fault stands during the next attempt, so that a screen does not flicker between its message and a spinner.
  if (state === 'connecting') return before === 'paused' ? undefined : before
  if (state === 'blocked') return new SyncError('TRANSPORT_FAILED', reason ?? 'The server refuses this client.')
  // An app shows this message to its user. The reason is for the developer, and may be about another request.
  return Object.assign(new SyncError('TRANSPORT_FAILED', 'The server cannot be reached.'), reason && { cause: reason })
}
