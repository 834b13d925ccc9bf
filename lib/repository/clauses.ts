import { META } from '../model/schema.js'
import type { FieldName, FieldValue, Related, RelationName } from '../model/types.js'
import type { Comparable, HideableName, OneOrMany } from '../operators/types.js'
import type { Comparison, Direction, Filter, Live, OrderOptions, Plan, Step } from '../query/plan.js'
import {
  compareFilter,
  fieldNames,
  groupFilter,
  hasFilter,
  keyFilter,
  keyOrderStep,
  likeFilter,
  sortStep,
  whereFilter,
} from '../query/steps.js'
import type { Key } from '../values/key.js'
import type { Query } from './query.js'
import { Saves } from './saves.js'
import type { Statement } from './statement.js'

/** Narrows the rows of a relation. It may return the query or just call its methods. */
export type Constraint<T> = (query: Query<T>) => unknown

type Values<T, K> = Live<OneOrMany<Comparable<T, K>>>
type Count = [] | [atLeast: Live<number>] | [comparison: Comparison, count: Live<number>]

/** The clauses of the fluent builder. On a repository each starts a query; on a query it adds to that query. */
export abstract class Clauses<T, Grouped extends boolean> extends Saves<T, Grouped> {
  /** @internal Applies a change to the statement of the query that is returned. */
  protected abstract amend(change: (statement: Statement) => void): Query<T, Grouped>
  /** @internal */
  protected abstract constrain(constraint: unknown): Plan

  where(predicate: (row: T) => unknown): Query<T, Grouped>
  where<K extends FieldName<T>>(field: K, predicate: (value: FieldValue<T, K>) => unknown): Query<T, Grouped>
  where<K extends FieldName<T>>(field: K, value: Values<T, K>): Query<T, Grouped>
  where<K extends FieldName<T>>(field: K, comparison: Comparison, value: Values<T, K>): Query<T, Grouped>
  where(...args: unknown[]): Query<T, Grouped> {
    return this.#and(whereFilter(args))
  }

  /** A row passes if it meets all the `where` clauses, or any one of the `or` clauses. */
  orWhere(predicate: (row: T) => unknown): Query<T, Grouped>
  orWhere<K extends FieldName<T>>(field: K, predicate: (value: FieldValue<T, K>) => unknown): Query<T, Grouped>
  orWhere<K extends FieldName<T>>(field: K, value: Values<T, K>): Query<T, Grouped>
  orWhere<K extends FieldName<T>>(field: K, comparison: Comparison, value: Values<T, K>): Query<T, Grouped>
  orWhere(...args: unknown[]): Query<T, Grouped> {
    return this.#or(whereFilter(args))
  }

  /** Puts some `where` and `orWhere` clauses in brackets. A group without clauses is left out. */
  whereGroup(group: Constraint<T>): Query<T, Grouped> {
    const plan = this.constrain(group)
    return this.amend(({ all }) => plan.length > 0 && all.push(groupFilter(plan)))
  }

  orWhereGroup(group: Constraint<T>): Query<T, Grouped> {
    const plan = this.constrain(group)
    return this.amend(({ any }) => plan.length > 0 && any.push(groupFilter(plan)))
  }

  whereId(keys: Live<OneOrMany<Key>>): Query<T, Grouped> {
    return this.#and(keyFilter(keys))
  }

  orWhereId(keys: Live<OneOrMany<Key>>): Query<T, Grouped> {
    return this.#or(keyFilter(keys))
  }

  whereIn<K extends FieldName<T>>(field: K, values: Values<T, K>): Query<T, Grouped> {
    return this.#and(compareFilter(field, '=', values))
  }

  orWhereIn<K extends FieldName<T>>(field: K, values: Values<T, K>): Query<T, Grouped> {
    return this.#or(compareFilter(field, '=', values))
  }

  whereNotIn<K extends FieldName<T>>(field: K, values: Values<T, K>): Query<T, Grouped> {
    return this.#and(compareFilter(field, '!=', values))
  }

  orWhereNotIn<K extends FieldName<T>>(field: K, values: Values<T, K>): Query<T, Grouped> {
    return this.#or(compareFilter(field, '!=', values))
  }

  whereNull(field: FieldName<T>): Query<T, Grouped> {
    return this.#and(compareFilter(field, '=', null))
  }

  orWhereNull(field: FieldName<T>): Query<T, Grouped> {
    return this.#or(compareFilter(field, '=', null))
  }

  whereNotNull(field: FieldName<T>): Query<T, Grouped> {
    return this.#and(compareFilter(field, '!=', null))
  }

  orWhereNotNull(field: FieldName<T>): Query<T, Grouped> {
    return this.#or(compareFilter(field, '!=', null))
  }

  whereLike(field: FieldName<T>, pattern: Live<string>, caseSensitive = false): Query<T, Grouped> {
    return this.#and(likeFilter(field, pattern, caseSensitive))
  }

  orWhereLike(field: FieldName<T>, pattern: Live<string>, caseSensitive = false): Query<T, Grouped> {
    return this.#or(likeFilter(field, pattern, caseSensitive))
  }

  has(relation: RelationName<T>, ...count: Count): Query<T, Grouped> {
    return this.#and(hasFilter(relation, [], count))
  }

  orHas(relation: RelationName<T>, ...count: Count): Query<T, Grouped> {
    return this.#or(hasFilter(relation, [], count))
  }

  doesntHave(relation: RelationName<T>): Query<T, Grouped> {
    return this.#and(hasFilter(relation, [], ['=', 0]))
  }

  orDoesntHave(relation: RelationName<T>): Query<T, Grouped> {
    return this.#or(hasFilter(relation, [], ['=', 0]))
  }

  whereHas<K extends RelationName<T>>(
    relation: K,
    constraint?: Constraint<Related<T, K>>,
    ...count: Count
  ): Query<T, Grouped> {
    return this.#and(hasFilter(relation, this.constrain(constraint), count))
  }

  orWhereHas<K extends RelationName<T>>(
    relation: K,
    constraint?: Constraint<Related<T, K>>,
    ...count: Count
  ): Query<T, Grouped> {
    return this.#or(hasFilter(relation, this.constrain(constraint), count))
  }

  whereDoesntHave<K extends RelationName<T>>(relation: K, constraint?: Constraint<Related<T, K>>): Query<T, Grouped> {
    return this.#and(hasFilter(relation, this.constrain(constraint), ['=', 0]))
  }

  orWhereDoesntHave<K extends RelationName<T>>(relation: K, constraint?: Constraint<Related<T, K>>): Query<T, Grouped> {
    return this.#or(hasFilter(relation, this.constrain(constraint), ['=', 0]))
  }

  orderBy(
    by: FieldName<T> | ((row: T) => unknown),
    direction?: Live<Direction | ''>,
    options?: OrderOptions,
  ): Query<T, Grouped> {
    return this.amend(({ sorts }) => sorts.push(sortStep(by, direction, options)))
  }

  /** Keeps the records with these primary keys, in this order. */
  orderByKeys(keys: Live<readonly Key[] | ReadonlySet<Key>>): Query<T, Grouped> {
    return this.amend(({ sorts }) => sorts.push(keyOrderStep(keys)))
  }

  limit(count: Live<number>): Query<T, Grouped> {
    return this.amend((statement) => (statement.limit = { kind: 'limit', value: count }))
  }

  offset(count: Live<number>): Query<T, Grouped> {
    return this.amend((statement) => (statement.offset = { kind: 'offset', value: count }))
  }

  /** Makes `get` and the aggregates answer for each group. */
  groupBy(...fields: FieldName<T>[]): Query<T, true> {
    // It is the same query. Only the types of its answers change, so TypeScript sees no overlap between the two.
    return this.amend(({ groups }) => groups.push(...fieldNames(fields))) as unknown as Query<T, true>
  }

  /** Loads a relation. A `limit` in the constraint applies to each parent. */
  with<K extends RelationName<T>>(relation: K, constraint?: Constraint<Related<T, K>>): Query<T, Grouped> {
    return this.#show({ kind: 'include', name: relation, plan: this.constrain(constraint) })
  }

  /** Loads a relation that leads back to the same model, to the end of the tree. The constraint applies at each level. */
  withRecursive<K extends RelationName<T>>(relation: K, constraint?: Constraint<Related<T, K>>): Query<T, Grouped> {
    return this.#show({ kind: 'include', name: relation, plan: this.constrain(constraint), recursive: true })
  }

  /** Loads every relation that `with` does not. */
  withAll(constraint?: Constraint<unknown>): Query<T, Grouped> {
    return this.#show({ kind: 'includeAll', depth: 0, plan: this.constrain(constraint) })
  }

  /** Loads every relation, and theirs for `depth` more levels. */
  withAllRecursive(depth = 3): Query<T, Grouped> {
    return this.#show({ kind: 'includeAll', depth, plan: [] })
  }

  makeVisible(fields: HideableName<T> | readonly HideableName<T>[]): Query<T, Grouped> {
    return this.#show({ kind: 'show', fields: fieldNames(fields) })
  }

  makeHidden(fields: HideableName<T> | readonly HideableName<T>[]): Query<T, Grouped> {
    return this.#show({ kind: 'hide', fields: fieldNames(fields) })
  }

  withMeta(): Query<T, Grouped> {
    return this.makeVisible(META)
  }

  #and(filter: Filter): Query<T, Grouped> {
    return this.amend(({ all }) => all.push(filter))
  }

  #or(filter: Filter): Query<T, Grouped> {
    return this.amend(({ any }) => any.push(filter))
  }

  #show(step: Step): Query<T, Grouped> {
    return this.amend(({ presentation }) => presentation.push(step))
  }
}
