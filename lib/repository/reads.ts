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

  /** Returns the rows as they are now, in a new array that you may sort or change. */
  get(): Answer<Grouped, Shown<T, L>[]> {
    return this.#rows(this.statement.plan())
  }

  /**
   * Emits the rows now, and again after each commit that changes them.
   *
   * @example
   * ```ts
   * posts.where('score', '>', 0).get$().subscribe((rows) => console.log(rows.length))
   * ```
   */
  get$(): Observable<Answer<Grouped, readonly Shown<T, L>[]>> {
    return this.#live(this.statement.plan())
  }

  /** The same as `get()`. */
  all(): Answer<Grouped, Shown<T, L>[]> {
    return this.get()
  }

  /** Returns the first row, or null. */
  first(): Answer<Grouped, Shown<T, L> | null> {
    return this.#now(this.statement.plan(FIRST))
  }

  /** Emits the first row, or null, now and whenever it changes. */
  first$(): Observable<Answer<Grouped, Shown<T, L> | null>> {
    return this.#live(this.statement.plan(FIRST))
  }

  /**
   * Returns the record with this key, or null. A list of keys gives an array. For a composite key, `[1, 2]` is one key.
   */
  find(key: Scalar | null | undefined): Shown<T, L> | null
  find(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): Shown<T, L>[]
  find(keys: readonly Scalar[]): Found<Shown<T, L>>
  find(key: Key): Shown<T, L> | null
  find(keys: unknown): unknown {
    const plan = this.#finding(keys)
    return plan.at(-1) === FIRST ? this.#now(plan) : this.#rows(plan)
  }

  /** Like `find`, but it emits now and whenever the result changes. The key may be an Observable. */
  find$(key: Scalar | null | undefined | Observable<Key | null | undefined>): Observable<Shown<T, L> | null>
  find$(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): Observable<readonly Shown<T, L>[]>
  find$(keys: readonly Scalar[]): Observable<FoundLive<Shown<T, L>>>
  find$(key: Live<Key>): Observable<Shown<T, L> | null>
  find$(keys: unknown): Observable<unknown> {
    return this.#live(this.#finding(keys))
  }

  /**
   * Emits the rows that were added, removed, updated or moved, in place of the whole list. Use it for very long lists.
   * The first emission adds every row.
   */
  changes$(): Observable<readonly RowChange<Shown<T, L>>[]> {
    return this.#live(this.statement.plan({ kind: 'reduce', reducer: 'changes' }))
  }

  /** Returns the number of rows. */
  count(): Answer<Grouped, number> {
    return this.#now(this.statement.plan(COUNT))
  }

  /** Emits the number of rows, now and whenever it changes. */
  count$(): Observable<Answer<Grouped, number>> {
    return this.#live(this.statement.plan(COUNT))
  }

  /** Returns the sum of a field, or 0 for no rows. */
  sum<K extends string = never>(field: FieldArgument<T, K>): Answer<Grouped, number> {
    return this.#now(this.statement.plan(aggregateStep('sum', field)))
  }

  /** Emits the sum of a field, now and whenever it changes. */
  sum$<K extends string = never>(field: FieldArgument<T, K>): Observable<Answer<Grouped, number>> {
    return this.#live(this.statement.plan(aggregateStep('sum', field)))
  }

  /** Returns the mean of a field's numbers, or null if there are none. */
  avg<K extends string = never>(field: FieldArgument<T, K>): Answer<Grouped, number | null> {
    return this.#now(this.statement.plan(aggregateStep('avg', field)))
  }

  /** Emits the mean of a field's numbers, now and whenever it changes. */
  avg$<K extends string = never>(field: FieldArgument<T, K>): Observable<Answer<Grouped, number | null>> {
    return this.#live(this.statement.plan(aggregateStep('avg', field)))
  }

  /** Returns the least value of a field, or null if it has none. */
  min<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Answer<Grouped, Extreme<T, K>> {
    return this.#now(this.statement.plan(aggregateStep('min', field)))
  }

  /** Emits the least value of a field, now and whenever it changes. */
  min$<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Observable<Answer<Grouped, Extreme<T, K>>> {
    return this.#live(this.statement.plan(aggregateStep('min', field)))
  }

  /** Returns the greatest value of a field, or null if it has none. */
  max<K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): Answer<Grouped, Extreme<T, K>> {
    return this.#now(this.statement.plan(aggregateStep('max', field)))
  }

  /** Emits the greatest value of a field, now and whenever it changes. */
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
