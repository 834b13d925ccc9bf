import { Observable } from 'rxjs'
import type { OperatorFunction } from 'rxjs'
import { activeStore } from '../model/active-store.js'
import type { Schema } from '../model/schema.js'
import { describeValue } from '../values/errors.js'
import type { Engine } from './live/engine.js'
import type { Plan, Step } from './plan.js'
import { plainResults, tableResults } from './results.js'
import { badQuery } from './steps.js'

/** Where a query's rows come from: `rows$` if it is set, or else the model's table. */
export interface RowSource {
  readonly engine?: Engine | undefined
  readonly schema?: Schema | undefined
  readonly rows$?: Observable<unknown>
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
      const { engine, schema, rows$ } = from
      const results$ = rows$
        ? plainResults(rows$, plan, (engine ?? (activeStore() as RowSource | undefined)?.engine)?.catalog, schema)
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
      : new QueryStream({ engine: engineBehind(source), rows$: source }, [step])
}

/** Most RxJS operators remember their source, which leads back to the store that the rows came from. */
function engineBehind(stream: Observable<unknown> | undefined): Engine | undefined {
  let source = stream
  while (source && !(source instanceof QueryStream)) source = source.source
  return source?.from.engine
}

const BLANK: RowSource = {}

/** The steps that some operators stand for. */
export function planOf(operators: readonly unknown[]): Plan {
  let stream: unknown = new QueryStream(BLANK, [])
  for (const operator of operators) {
    stream = typeof operator === 'function' ? operator(stream) : undefined
    if (!(stream instanceof QueryStream) || stream.from !== BLANK) {
      throw badQuery(
        `${describeValue(operator)} is no query operator. Inside a relation use where, orderBy, include and their kin.`,
      )
    }
  }
  return (stream as QueryStream<unknown>).plan
}
