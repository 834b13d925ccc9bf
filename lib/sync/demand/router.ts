import { finalize, map, NEVER, ReplaySubject, share, startWith } from 'rxjs'
import type { Observable } from 'rxjs'
import { QueryError } from '../../model/errors.js'
import type { Schema } from '../../model/schema.js'
import { Compiler } from '../../query/compile.js'
import { resultOf } from '../../query/evaluate.js'
import { idsOf } from '../../query/key-list.js'
import type { Engine } from '../../query/live/engine.js'
import type { QueryRouter, QueryState } from '../../query/live/router.js'
import type { Node } from '../../query/node.js'
import { entitiesRead, joinsOf } from '../../query/node-tree.js'
import { identityOf, signatureOf } from '../../query/parameters.js'
import type { Plan, Step } from '../../query/plan.js'
import { recomputed } from '../../query/results.js'
import { badQuery } from '../../query/steps.js'
import { linksByTable } from '../link-parts.js'
import { statesOf } from '../with-status.js'
import { isPassing } from './answers.js'
import { orderedForExtreme, SplitQuery } from './evaluation/split-query.js'
import type { LinkQueries } from './link-queries.js'
import { liveQuery } from './live-query.js'

/** Sends each live query of a store that reads an on-demand model to that model's link. */
export class DemandRouter implements QueryRouter {
  /** Equal queries share one evaluation. */
  private readonly open = new Map<string, Observable<QueryState<unknown>>>()

  constructor(private readonly engine: Engine) {}

  results(schema: Schema, plan: Plan, shown?: unknown): Observable<unknown> | undefined {
    if (!this.queriesFor(this.compile(schema, plan))) return undefined
    const valueOf = ({ value, error }: QueryState<unknown>): unknown => {
      if (error && !isPassing(error)) throw error
      return value
    }
    return recomputed(plan, (rowsPlan) => statesOf(this.engine, schema, rowsPlan).pipe(map(valueOf)), shown)
  }

  states(schema: Schema, plan: Plan): Observable<QueryState<unknown>> | undefined {
    const node = this.compile(schema, plan)
    const queries = this.queriesFor(node)
    if (!queries) return undefined
    const modes = entitiesRead(node).map((entity) => queries.modeOf(entity))
    const signature = `${identityOf(queries)} ${identityOf(schema)} ${modes} ${signatureOf(plan)}`
    try {
      if (!this.open.has(signature)) {
        const query = new SplitQuery(this.engine.catalog, schema, plan, (entity) => queries.modeOf(entity))
        const states$ = liveQuery(query, queries).pipe(
          finalize(() => this.open.delete(signature)),
          share({ connector: () => new ReplaySubject(1) }),
        )
        this.open.set(signature, states$)
      }
      return this.open.get(signature)
    } catch (error) {
      if (!(error instanceof QueryError)) throw error
      return NEVER.pipe(startWith({ status: 'error' as const, value: resultOf(node, [], true), error }))
    }
  }

  assertWhole(schema: Schema, plan: Plan, method: string): void {
    const node = this.compile(schema, plan)
    if (!this.queriesFor(node)) return
    const { byKey } = this.engine.catalog.database.table(schema)
    const namesHeldRows = (step: Step): boolean =>
      step.kind === 'filter' &&
      step.filter.kind === 'key' &&
      [...idsOf(step.filter, schema)].every((id) => byKey.row(id))
    if (joinsOf(node).length === 0 && plan.some(namesHeldRows)) return
    throw badQuery(
      `${method}() would take the rows that are held for all that there are. Fetch the rows with link.fetch(), and write them by key.`,
      schema.entity,
    )
  }

  /** An order ahead of a minimum or a maximum is dropped, and with it the entities that only that order reads. */
  private compile(schema: Schema, plan: Plan): Node {
    return new Compiler(this.engine.catalog).compile(orderedForExtreme(plan), { schema, depth: 0 })
  }

  private queriesFor(node: Node): LinkQueries | undefined {
    const { tables } = this.engine.catalog.database
    for (const entity of entitiesRead(node)) {
      const queries = linksByTable.get(tables.get(entity)!)?.queries as LinkQueries | undefined
      if (queries?.modeOf(entity) === 'on demand') return queries
    }
    return undefined
  }
}
