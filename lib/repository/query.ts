import type { QueryLoads } from '../model/loaded-types.js'
import type { Payload, PayloadInput } from '../model/types.js'
import type { Draft } from '../model/value-types.js'
import { isKeyList } from '../query/key-list.js'
import { evaluateRows } from '../query/one-shot.js'
import { withCurrentValues } from '../query/parameters.js'
import type { Filter, Plan } from '../query/plan.js'
import { badQuery, buildNested, keyFilter } from '../query/steps.js'
import type { Row } from '../tables/row.js'
import { describeValue } from '../values/errors.js'
import type { Key } from '../values/key.js'
import { Clauses } from './clauses.js'
import type { Found, QueryScope, Scalar } from './reads.js'
import { Statement } from './statement.js'
import { deleteRows, readWritten, updateRow } from './writes.js'

/** A change to a record: the attributes to set, or a recipe (a function that changes an immer draft of it). */
export type Update<T> = Payload<T> | ((draft: Draft<T>) => unknown)

/**
 * A query that is being built, as a repository's `where`, `with` or `query` starts it. Each clause changes the query
 * and returns it. End it with `get()` for the rows now, or with `get$()` for a live stream.
 */
export class Query<T, Grouped extends boolean = false, L = QueryLoads> extends Clauses<T, Grouped, L> {
  /** @internal */
  protected readonly statement: Statement = new Statement()
  readonly #scope: QueryScope | undefined

  /** @internal The query that a constraint is given has no scope. */
  constructor(scope: QueryScope | undefined) {
    super()
    this.#scope = scope
  }

  /** Changes every record that the query finds, in one commit, and returns them. */
  update(change: PayloadInput<T> | Update<T>): T[] {
    this.assertWhole('update')
    return this.updateHeld(change)
  }

  /** @internal */
  updateHeld(change: PayloadInput<T> | Update<T>): T[] {
    const { writer, schema } = this.scope
    return writer.database.transact(() => {
      const written = this.rows().map((row) => row.record && updateRow(writer, schema, row, change))
      return readWritten(writer, schema, written) as T[]
    })
  }

  /** Deletes every record that the query finds, in one commit, and returns them. */
  delete(): T[] {
    this.assertWhole('delete')
    return this.#delete()
  }

  /** Deletes by key, among the records that the query finds. */
  destroy(key: Scalar | null | undefined): T | null
  destroy(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): T[]
  destroy(keys: readonly Scalar[]): Found<T>
  destroy(key: Key): T | null
  destroy(keys: unknown): unknown {
    const { schema } = this.scope
    if (this.statement.narrows) this.assertWhole('destroy', keyFilter(keys))
    const deleted = this.#delete(keyFilter(keys))
    return isKeyList(keys, schema) ? deleted : (deleted[0] ?? null)
  }

  /** @internal */
  protected get scope(): QueryScope {
    if (this.#scope) return this.#scope
    throw badQuery("a relation's constraint only narrows its rows. Call get() and its kin on the outer query.")
  }

  /** @internal */
  amend(change: (statement: Statement) => void): this {
    change(this.statement)
    return this
  }

  /** @internal */
  protected constrain(constraint: unknown): Plan {
    return Query.planOf(constraint)
  }

  /** @internal */
  static planOf(constraint: unknown): Plan {
    if (constraint === undefined) return []
    if (typeof constraint !== 'function') {
      throw badQuery(`${describeValue(constraint)} is no constraint. Give a function of the query.`)
    }
    const query = new Query<never>(undefined)
    buildNested(() => constraint(query))
    return query.statement.plan()
  }

  /** @internal The rows that a write would act on. */
  rows(extra?: Filter): Row[] {
    const { engine, schema } = this.scope
    return evaluateRows(engine.catalog, schema, withCurrentValues(this.statement.selection(extra)))
  }

  /** @internal Throws if the store holds only a part of what decides the rows of a write. */
  assertWhole(method: string, extra?: Filter): void {
    const { engine, schema } = this.scope
    engine.router?.assertWhole(schema, withCurrentValues(this.statement.selection(extra)), method)
  }

  #delete(extra?: Filter): T[] {
    const { writer, schema } = this.scope
    return writer.database.transact(() => deleteRows(writer, schema, this.rows(extra)) as T[])
  }
}
