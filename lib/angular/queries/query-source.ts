import { isObservable } from 'rxjs'
import type { Observable } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { Engine } from '../../query/live/engine.js'
import type { Plan } from '../../query/plan.js'
import { badQuery } from '../../query/steps.js'
import { isFetchable } from '../../sync/with-status.js'
import { describeValue } from '../../values/errors.js'

/** An Observable, or a builder's query. */
export type QuerySource<T> =
  | Observable<T>
  | {
      /** The builder's live result. */
      get$(): Observable<T>
    }

/** A query that comes straight from a store, so that a link can fetch its rows. */
export interface StoreQuery {
  readonly engine: Engine
  readonly schema: Schema
  readonly plan: Plan
}

export function assertQueryFunction(query: unknown, caller: string): void {
  if (typeof query === 'function') return
  throw badQuery(`${describeValue(query)} is no function. Write ${caller}(() => query).`)
}

export function streamOf<T>(source: QuerySource<T>): Observable<T> {
  const stream$ = isObservable(source) ? source : source?.get$?.()
  if (stream$) return stream$
  throw badQuery(`${describeValue(source)} is no query. Return an Observable, or a builder without get().`)
}

export function storeQueryOf(source: QuerySource<unknown>): StoreQuery {
  const stream$ = streamOf(source)
  if (!isFetchable(stream$)) {
    throw badQuery(
      'only one query of a store has a status. Return it without map, withStatus, rowChanges or combineQueries, and work on its value afterwards.',
    )
  }
  return { engine: stream$.from.engine!, schema: stream$.from.schema!, plan: stream$.plan }
}
