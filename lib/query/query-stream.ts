import { Observable } from 'rxjs'
import type { OperatorFunction } from 'rxjs'
import type { Schema } from '../model/schema.js'
import { describeValue } from '../values/errors.js'
import { catalogFinder } from './find-catalog.js'
import type { Engine } from './live/engine.js'
import type { Plan, Step } from './plan.js'
import { plainResults, tableResults } from './results.js'
import { badQuery, buildNested } from './steps.js'

/** Where a query's rows come from: `rows$` if it is set, or else the model's table. */
export interface RowSource {
  readonly engine?: Engine | undefined
  readonly schema?: Schema | undefined
  readonly rows$?: Observable<unknown>
  /** For rows whose store nobody has named: the store at the start of their pipe, which they most likely come from. */
  readonly upstream?: Engine | undefined
}

/**
 * An Observable that knows the plan that it runs, so that a query operator can extend the plan instead of wrapping it.
 */
export class QueryStream<T> extends Observable<T> {
  constructor(
    readonly from: RowSource,
    readonly plan: Plan,
  ) {
    super((subscriber) => {
      const { engine, schema, rows$, upstream } = from
      const results$ = rows$
        ? plainResults(rows$, plan, engine ? () => engine.catalog : catalogFinder(upstream?.catalog), schema)
        : tableResults(engine!, schema!, plan)
      return (results$ as Observable<T>).subscribe(subscriber)
    })
  }
}

/** The operator that adds one step to a query. */
export function stepOperator<In, Out>(step: Step): OperatorFunction<In, Out> {
  return (source) =>
    source instanceof QueryStream
      ? new QueryStream(source.from, [...source.plan, step])
      : new QueryStream(plainSource(source), [step])
}

/** Most RxJS operators remember their source, which leads back to the store that the rows came from. */
function plainSource(rows$: Observable<unknown>): RowSource {
  let source: Observable<unknown> | undefined = rows$
  while (source && !(source instanceof QueryStream)) source = source.source
  const from = source?.from
  return from?.rows$ ? { engine: from.engine, upstream: from.upstream, rows$ } : { upstream: from?.engine, rows$ }
}

const BLANK: RowSource = {}

/** The steps that some operators stand for. */
export function planOf(operators: readonly unknown[]): Plan {
  let stream: unknown = new QueryStream(BLANK, [])
  for (const operator of operators) {
    stream = typeof operator === 'function' ? buildNested(() => operator(stream)) : undefined
    if (!(stream instanceof QueryStream) || stream.from !== BLANK) {
      throw badQuery(
        `${describeValue(operator)} is no query operator. Inside a relation use where, orderBy, include and their kin.`,
      )
    }
  }
  return (stream as QueryStream<unknown>).plan
}
