import type { Observable } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { EntityStoreError } from '../../values/errors.js'
import type { Plan } from '../plan.js'

/**
 * A query's result, and how far it can be trusted.
 *
 * - `'loading'`: no answer has come yet, so `value` may lack rows, and a total is that of no rows.
 * - `'cached'`: `value` is what was last seen, with the pending writes on top.
 * - `'complete'`: `value` is the server's current answer, with the pending writes on top.
 * - `'error'`: the query could not be answered, and `error` says why.
 */
export type QueryState<T> =
  | { readonly status: 'loading' | 'cached' | 'complete'; readonly value: T; readonly error?: undefined }
  | { readonly status: 'error'; readonly value: T; readonly error: EntityStoreError }

/** Answers the queries that read tables of which a store holds only a part. It leaves any other alone. */
export interface QueryRouter {
  /** `shown` is the result that the subscriber has had so far. */
  results(schema: Schema, plan: Plan, shown?: unknown): Observable<unknown> | undefined
  states(schema: Schema, plan: Plan): Observable<QueryState<unknown>> | undefined
  /** Throws if a write is to pick its rows by this plan, and rows that are not held could change what it picks. */
  assertWhole(schema: Schema, plan: Plan, method: string): void
}
