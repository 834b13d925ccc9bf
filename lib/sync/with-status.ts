import { combineLatest, defer, filter, firstValueFrom, map, merge, NEVER, Observable, of, switchMap } from 'rxjs'
import type { OperatorFunction } from 'rxjs'
import type { Schema } from '../model/schema.js'
import { closedError } from '../protocol/errors.js'
import { Compiler } from '../query/compile.js'
import type { Engine } from '../query/live/engine.js'
import type { QueryState } from '../query/live/router.js'
import { entitiesRead } from '../query/node-tree.js'
import type { Plan } from '../query/plan.js'
import { QueryStream } from '../query/query-stream.js'
import { asksForChanges, boundPlans, changesBetween, whenIdle } from '../query/results.js'
import { badQuery } from '../query/steps.js'
import { StructuralSharing } from '../query/structural-sharing.js'
import { sameScalar } from '../values/equality.js'
import { linksByTable } from './link-parts.js'
import type { LinkParts } from './link-parts.js'
import type { LinkStatus } from './pull/receiver.js'

type AnyState = QueryState<unknown>

/**
 * Gives a query's result together with its status. An error of the server's becomes a status, so the stream goes on
 * when a parameter changes. It must come straight after the query's operators.
 */
export function withStatus<T>(): OperatorFunction<T, QueryState<T>> {
  return (query$) => {
    if (!(query$ instanceof QueryStream) || query$.from.rows$) {
      throw badQuery("only a store's query has a status. Put withStatus() before map, switchMap and their kin.")
    }
    const { engine, schema } = query$.from
    const wantsChanges = asksForChanges(query$.plan)
    const states$ = boundPlans(wantsChanges ? query$.plan.slice(0, -1) : query$.plan).pipe(
      switchMap((plan) => statesOf(engine!, schema!, plan)),
      whenIdle(() => engine!.catalog.database),
    )
    return distinctStates(states$, wantsChanges) as Observable<QueryState<T>>
  }
}

/** The states of a plan whose values are known, whichever link has its tables at the time. */
export function statesOf(engine: Engine, schema: Schema, plan: Plan): Observable<AnyState> {
  return merge(engine.rerouted, of(undefined)).pipe(
    switchMap(() => engine.router?.states(schema, plan) ?? heldStates(engine, schema, plan)),
  )
}

/** The synced entities that a plan reads, each with its link. The plan's own entity is the first, if it is synced. */
export function linksRead(engine: Engine, schema: Schema, plan: Plan): { entity: string; link: LinkParts }[] {
  const { catalog } = engine
  return entitiesRead(new Compiler(catalog).compile(plan, { schema, depth: 0 })).flatMap((entity) => {
    const link = linksByTable.get(catalog.database.tables.get(entity)!)
    return link ? { entity, link } : []
  })
}

/** For a query that reads only what the store holds whole. */
function heldStates(engine: Engine, schema: Schema, plan: Plan): Observable<AnyState> {
  const links = linksRead(engine, schema, plan)
  const stateOf = (value: unknown): AnyState => {
    const error = links.map(({ entity, link }) => link.api?.failureOf(entity)).find(Boolean)
    if (error) return { status: 'error', value, error }
    if (links.some(({ entity, link }) => link.readiness.awaits(entity))) return { status: 'loading', value }
    return { status: links.every(({ link }) => link.events.isCurrent) ? 'complete' : 'cached', value }
  }
  const news$ = merge(
    of(undefined),
    NEVER,
    ...links.flatMap(({ link }) => [link.events.status, link.readiness.changed]),
  )
  return combineLatest([news$, engine.watch(schema, plan)]).pipe(map(([, value]) => stateOf(value)))
}

function distinctStates(states$: Observable<AnyState>, wantsChanges: boolean): Observable<AnyState> {
  return defer(() => {
    const stable = new StructuralSharing()
    let previous: AnyState | undefined
    return states$.pipe(
      map((next) => {
        const before = previous
        const value = stable.share(before?.value, next.value)
        const isSame = before?.status === next.status && before.error === next.error && sameScalar(before.value, value)
        previous = { ...next, value }
        if (isSame) return undefined
        const changes = wantsChanges && changesBetween((before?.value ?? []) as unknown[], value as unknown[])
        return Object.freeze(changes ? { ...next, value: changes } : previous)
      }),
      filter((state) => state !== undefined),
    )
  })
}

/** Whether a stream is one query of a store whose emissions are whole results, so that it has one answer at a time. */
export function isFetchable<T>(stream$: Observable<T>): stream$ is QueryStream<T> {
  return stream$ instanceof QueryStream && !stream$.from.rows$ && !asksForChanges(stream$.plan)
}

/** `status$` is that of the link, which completes when the link is closed. */
export async function firstComplete<T>(query$: Observable<T>, status$: Observable<LinkStatus>): Promise<T> {
  if (!isFetchable(query$)) {
    throw badQuery(
      'fetch() takes one query of a store, without rowChanges() or operators such as map. For several, use Promise.all.',
    )
  }
  const closed$ = new Observable<never>((subscriber) =>
    status$.subscribe({ complete: () => subscriber.error(closedError()) }),
  )
  const settled$ = query$.pipe(
    withStatus(),
    filter(({ status }) => status === 'complete' || status === 'error'),
  )
  const { value, error } = await firstValueFrom(merge(closed$, settled$))
  if (error) throw error
  return value
}
