import { isObservable } from 'rxjs'
import type { Observable } from 'rxjs'
import type { Shown } from '../model/loaded-types.js'
import type { Extreme, FieldArgument, FieldText } from '../model/name-types.js'
import type { Schema } from '../model/schema.js'
import type { COMPOSITE, FieldName } from '../model/types.js'
import { explainPlan } from '../query/explain.js'
import { isKeyList } from '../query/key-list.js'
import type { Engine } from '../query/live/engine.js'
import { evaluate } from '../query/one-shot.js'
import { withCurrentValues } from '../query/parameters.js'
import { evaluatePlain } from '../query/plain-rows.js'
import type { Live, Plan, RowChange, Step } from '../query/plan.js'
import { QueryStream } from '../query/query-stream.js'
import { aggregateStep, keyFilter } from '../query/steps.js'
import type { Key } from '../values/key.js'
import type { RecordWriter } from './record-writer.js'
import type { Statement } from './statement.js'

/** The store and the model that a builder works on. */
export interface QueryScope {
  readonly engine: Engine
  readonly writer: RecordWriter
  readonly schema: Schema
}

/** A value, or one for each group after `groupBy`. */
export type Answer<Grouped extends boolean, Value> = Grouped extends true ? Readonly<Record<string, Value>> : Value

export type Scalar = string | number | bigint

/** What an array of scalars finds: one record if the model's key is composite, and otherwise a list. */
export type Found<T> = typeof COMPOSITE extends keyof T ? T | null : T[]

/** Like `Found`, for a live answer, whose lists are shared. */
export type FoundLive<T> = typeof COMPOSITE extends keyof T ? T | null : readonly T[]

const FIRST: Step = { kind: 'reduce', reducer: 'first' }
const COUNT: Step = { kind: 'reduce', reducer: 'count' }

/** The builder's questions. Each has a form that answers now, and a live one whose name ends in `$`. */
export abstract class Reads<T, Grouped extends boolean, L> {
  /** @internal */
  protected abstract get scope(): QueryScope
  /** @internal */
  protected abstract get statement(): Statement

  /** The rows, in an array that is the caller's own. */
  get(): Answer<Grouped, Shown<T, L>[]> {
    return this.#rows(this.statement.plan())
  }

  get$(): Observable<Answer<Grouped, readonly Shown<T, L>[]>> {
    return this.#live(this.statement.plan())
  }

  all(): Answer<Grouped, Shown<T, L>[]> {
    return this.get()
  }

  first(): Answer<Grouped, Shown<T, L> | null> {
    return this.#now(this.statement.plan(FIRST))
  }

  first$(): Observable<Answer<Grouped, Shown<T, L> | null>> {
    return this.#live(this.statement.plan(FIRST))
  }

  /** The record with this key, or null. For a composite key, `[1, 2]` is one key; a list of keys gives an array. */
  find(key: Scalar | null | undefined): Shown<T, L> | null
  find(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): Shown<T, L>[]
  find(keys: readonly Scalar[]): Found<Shown<T, L>>
  find(key: Key): Shown<T, L> | null
  find(keys: unknown): unknown {
    const plan = this.#finding(keys)
    return plan.at(-1) === FIRST ? this.#now(plan) : this.#rows(plan)
  }

  find$(key: Scalar | null | undefined | Observable<Key | null | undefined>): Observable<Shown<T, L> | null>
  find$(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): Observable<readonly Shown<T, L>[]>
  find$(keys: readonly Scalar[]): Observable<FoundLive<Shown<T, L>>>
  find$(key: Live<Key>): Observable<Shown<T, L> | null>
  find$(keys: unknown): Observable<unknown> {
    return this.#live(this.#finding(keys))
  }

  /** The steps that turn each result into the next, for lists too long to copy. The first emission adds every row. */
  changes$(): Observable<readonly RowChange<Shown<T, L>>[]> {
    return this.#live(this.statement.plan({ kind: 'reduce', reducer: 'changes' }))
  }

  count(): Answer<Grouped, number> {
    return this.#now(this.statement.plan(COUNT))
  }

  count$(): Observable<Answer<Grouped, number>> {
    return this.#live(this.statement.plan(COUNT))
  }

  sum<K extends string = never>(field: FieldArgument<T, K>): Answer<Grouped, number> {
    return this.#now(this.statement.plan(aggregateStep('sum', field)))
  }

  sum$<K extends string = never>(field: FieldArgument<T, K>): Observable<Answer<Grouped, number>> {
    return this.#live(this.statement.plan(aggregateStep('sum', field)))
  }

  avg<K extends string = never>(field: FieldArgument<T, K>): Answer<Grouped, number | null> {
    return this.#now(this.statement.plan(aggregateStep('avg', field)))
  }

  avg$<K extends string = never>(field: FieldArgument<T, K>): Observable<Answer<Grouped, number | null>> {
    return this.#live(this.statement.plan(aggregateStep('avg', field)))
  }

  min<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Answer<Grouped, Extreme<T, K>> {
    return this.#now(this.statement.plan(aggregateStep('min', field)))
  }

  min$<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Observable<Answer<Grouped, Extreme<T, K>>> {
    return this.#live(this.statement.plan(aggregateStep('min', field)))
  }

  max<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Answer<Grouped, Extreme<T, K>> {
    return this.#now(this.statement.plan(aggregateStep('max', field)))
  }

  max$<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Observable<Answer<Grouped, Extreme<T, K>>> {
    return this.#live(this.statement.plan(aggregateStep('max', field)))
  }

  /** Copies of the given records, with the relations that `with` names loaded. */
  load(records: readonly T[]): Shown<T, L>[]
  load(record: T): Shown<T, L>
  load(given: unknown): unknown {
    const { engine, schema } = this.scope
    const plan = withCurrentValues(this.statement.presentation)
    const rows = evaluatePlain([given].flat(), plan, engine.catalog, schema).value as readonly T[]
    return Array.isArray(given) ? [...rows] : rows[0]
  }

  /** The plan, with the indexes that it uses, as text for people to read. */
  explain(): string {
    const { engine, schema } = this.scope
    return explainPlan(engine.catalog, schema, withCurrentValues(this.statement.plan()))
  }

  #finding(keys: unknown): Plan {
    const single = isObservable(keys) || !isKeyList(keys, this.scope.schema)
    return this.statement.plan(single ? FIRST : undefined, keyFilter(keys, single))
  }

  #now<Result>(plan: Plan): Result {
    const { engine, schema } = this.scope
    return evaluate(engine.catalog, schema, withCurrentValues(plan)) as Result
  }

  #rows<Result>(plan: Plan): Result {
    const rows = this.#now<readonly T[] | Record<string, readonly T[]>>(plan)
    if (Array.isArray(rows)) return [...rows] as Result
    return Object.fromEntries(Object.entries(rows).map(([name, group]) => [name, [...group]])) as Result
  }

  #live<Result>(plan: Plan): Observable<Result> {
    const { engine, schema } = this.scope
    return new QueryStream({ engine, schema }, plan)
  }
}
