import { combineLatest, defer, filter, map, merge, Observable, of, switchMap, tap } from 'rxjs'
import type { MonoTypeOperatorFunction, Subscription } from 'rxjs'
import type { Schema } from '../model/schema.js'
import type { Database } from '../tables/database.js'
import type { Table } from '../tables/table.js'
import { sameScalar } from '../values/equality.js'
import type { Catalog } from './catalog.js'
import { diffRows } from './diff-rows.js'
import type { Engine } from './live/engine.js'
import { joinedEntities, joinsOf } from './node-tree.js'
import { bindParameters, parametersOf, partsIn } from './parameters.js'
import { evaluatePlain } from './plain-rows.js'
import type { Filter, Plan, Step } from './plan.js'
import { rowIdentity, StructuralSharing } from './structural-sharing.js'

/** The live results of a plan on a store's table. */
export function tableResults(engine: Engine, schema: Schema, plan: Plan): Observable<unknown> {
  const followsMoves = hasUnorderedCursor(plan)
  if (!followsMoves && parametersOf(plan).length === 0) return engine.watch(schema, plan)
  const watch = (bound: Plan): Observable<unknown> => {
    const results$ = engine.watch(schema, bound)
    if (!followsMoves) return results$
    const moves$ = engine.catalog.database.commits$.pipe(filter(({ moves }) => moves.length > 0))
    return merge(moves$, of(undefined)).pipe(switchMap(() => results$))
  }
  return recomputed(plan, (rowsPlan) =>
    boundPlans(rowsPlan).pipe(
      switchMap(watch),
      // A parameter may itself come from the store, and then one commit changes both it and the rows.
      whenIdle(() => engine.catalog.database),
    ),
  )
}

/** The results of a plan on each array of a stream. Joins stay live after the stream has completed. */
export function plainResults(
  rows$: Observable<unknown>,
  plan: Plan,
  catalogOf: (rows: unknown) => Catalog | undefined,
  model: Schema | undefined,
): Observable<unknown> {
  return recomputed(plan, (rowsPlan) =>
    defer(() => {
      let catalog: Catalog | undefined
      let joined = new Set<string>()
      const isJoined = ({ table }: { table: Table }): boolean => joined.has(table.schema.entity)
      return new Observable<[unknown, Plan]>((subscriber) => {
        let latest: [unknown, Plan]
        let following: Subscription | undefined
        subscriber.add(() => following?.unsubscribe())
        const follow = (rows: unknown): void => {
          const next = catalogOf(rows)
          if (next === catalog || subscriber.closed) return
          catalog = next
          following?.unsubscribe()
          following = next?.database.commits$.subscribe(({ changes, moves }) => {
            if (joined.size > 0 && (changes.some(isJoined) || moves.some(isJoined))) subscriber.next(latest)
          })
        }
        const complete = (): void => void (joined.size === 0 && subscriber.complete())
        return combineLatest([rows$.pipe(tap(follow)), boundPlans(rowsPlan)]).subscribe({
          next: (inputs) => subscriber.next((latest = inputs)),
          error: (error) => subscriber.error(error),
          complete: () => (catalog ? catalog.database.notifier.whenIdle(complete) : complete()),
        })
      }).pipe(
        whenIdle(() => catalog?.database),
        map(([rows, bound]) => {
          const { value, node } = evaluatePlain(rows, bound, catalog, model)
          joined = new Set(joinedEntities(joinsOf(node)))
          return value
        }),
      )
    }),
  )
}

/** Such a cursor is a place in insertion order, which must be found anew when a commit has moved rows. */
function hasUnorderedCursor(parts: readonly (Step | Filter)[]): boolean {
  let isOrdered = false
  return parts.some((part) => {
    isOrdered ||= part.kind === 'sort'
    return part.kind === 'after' ? !isOrdered : hasUnorderedCursor(partsIn(part))
  })
}

export function boundPlans(plan: Plan): Observable<Plan> {
  const parameters = parametersOf(plan)
  if (parameters.length === 0) return of(plan)
  return combineLatest(parameters).pipe(map((values) => bindParameters(plan, parameters, values)))
}

/**
 * Makes results that are computed afresh behave like maintained ones: unchanged rows keep their identity, and an
 * unchanged result is not emitted again. `shown` is the result that the subscriber has from elsewhere.
 */
export function recomputed(
  plan: Plan,
  results: (plan: Plan) => Observable<unknown>,
  shown?: unknown,
): Observable<unknown> {
  const wantsChanges = asksForChanges(plan)
  return new Observable((subscriber) => {
    const stable = new StructuralSharing()
    let previous = shown
    return results(wantsChanges ? plan.slice(0, -1) : plan).subscribe({
      next(result) {
        const before = previous
        previous = stable.share(before, result)
        if (sameScalar(before, previous)) return
        subscriber.next(wantsChanges ? changesBetween((before ?? []) as unknown[], previous as unknown[]) : previous)
      },
      error: (error) => subscriber.error(error),
      complete: () => subscriber.complete(),
    })
  })
}

export function asksForChanges(plan: Plan): boolean {
  const last = plan.at(-1)
  return last?.kind === 'reduce' && last.reducer === 'changes'
}

export function changesBetween(before: readonly unknown[], after: readonly unknown[]): unknown {
  const keys = (rows: readonly unknown[]): unknown[] => {
    const seen = new Set<unknown>()
    // Keys must be unique, so a row that appears a second time gets a new object as its key.
    return rows.map(rowIdentity).map((key) => (seen.has(key) ? {} : (seen.add(key), key)))
  }
  return Object.freeze(diffRows(before, after, keys(before), keys(after)))
}

/** Holds values back until the store has delivered every notification, and then passes on the latest. */
export function whenIdle<T>(databaseOf: () => Database | undefined): MonoTypeOperatorFunction<T> {
  return (source) =>
    new Observable((subscriber) => {
      let latest: T
      let waiting = false
      let started = false
      return source.subscribe({
        next(value) {
          latest = value
          if (waiting) return
          waiting = true
          const pass = (): void => {
            waiting = false
            subscriber.next(latest)
          }
          // A query emits on subscription, also to someone who subscribes from inside another's notification.
          const isFirst = !started
          started = true
          const database = databaseOf()
          if (!database) pass()
          else if (isFirst) database.whenCommitted(pass)
          else database.notifier.whenIdle(pass)
        },
        error: (error) => subscriber.error(error),
        complete() {
          const notifier = databaseOf()?.notifier
          if (notifier) notifier.whenIdle(() => subscriber.complete())
          else subscriber.complete()
        },
      })
    })
}
