import type {
  Joined,
  Loaded,
  Loading,
  LoadingAll,
  QueryLoads,
  RecursivelyLoaded,
  Searched,
} from '../model/loaded-types.js'
import type {
  FieldArgument,
  FieldText,
  IfResolved,
  RelationArgument,
  RelationText,
  ValueAt,
} from '../model/name-types.js'
import { META } from '../model/schema.js'
import type { FieldName, Related, RelationName } from '../model/types.js'
import type { Comparable, CursorRow, HideableName, OneOrMany } from '../operators/types.js'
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

type RelationConstraint<T, K, Result = unknown> = (
  query: Query<Related<T, K>, false, QueryLoads<Joined<T, K>>>,
) => Result

/** What a constraint has loaded, if it returns its query. */
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- the query may be of any model
type LoadedBy<Result> = [Result] extends [Query<infer _Row, infer _Grouped, QueryLoads<infer Added>>] ? Added : unknown

type Values<T, K extends PropertyKey> = NoInfer<Live<OneOrMany<Comparable<T, K>>>>
type Count = [] | [atLeast: Live<number>] | [comparison: Comparison, count: Live<number>]

/** The clauses of the fluent builder. On a repository each starts a query; on a query it adds to that query. */
export abstract class Clauses<T, Grouped extends boolean, L> extends Saves<T, Grouped, L> {
  /** @internal Applies a change to the statement of the query that is returned. */
  protected abstract amend(change: (statement: Statement) => void): Query<T, Grouped, L>
  /** @internal */
  protected abstract constrain(constraint: unknown): Plan

  /** Keeps the rows for which a function returns a truthy value. */
  where(predicate: (row: T) => unknown): Query<T, Grouped, L>
  /** Keeps the rows whose field passes a function. */
  where<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    predicate: (value: NoInfer<ValueAt<Searched<T, L>, K>>) => unknown,
  ): Query<T, Grouped, L>
  /**
   * Keeps the rows whose field equals a value. An array means any of its values, and the value may be an Observable.
   *
   * @example
   * ```ts
   * posts.where('userId', 1).where('score', '>=', 5).orderBy('title').get()
   * ```
   */
  where<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    value: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L>
  /**
   * Keeps the rows whose field compares to a value, as in `where('age', '>=', 18)`. As in SQL, null passes no
   * comparison.
   */
  where<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    comparison: Comparison,
    value: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L>
  where(...args: unknown[]): Query<T, Grouped, L> {
    return this.#and(whereFilter(args))
  }

  /**
   * Adds an alternative to `where`. A row passes if it meets all the `where` clauses, or any one of the `or` clauses.
   */
  orWhere(predicate: (row: T) => unknown): Query<T, Grouped, L>
  orWhere<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    predicate: (value: NoInfer<ValueAt<Searched<T, L>, K>>) => unknown,
  ): Query<T, Grouped, L>
  orWhere<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    value: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L>
  orWhere<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    comparison: Comparison,
    value: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L>
  orWhere(...args: unknown[]): Query<T, Grouped, L> {
    return this.#or(whereFilter(args))
  }

  /** Puts some `where` and `orWhere` clauses in brackets. A group without clauses is left out. */
  whereGroup(group: (query: Query<T, false, L>) => unknown): Query<T, Grouped, L> {
    const plan = this.constrain(group)
    return this.amend(({ all }) => plan.length > 0 && all.push(groupFilter(plan)))
  }

  /** Like `whereGroup`, as an alternative to the other clauses. */
  orWhereGroup(group: (query: Query<T, false, L>) => unknown): Query<T, Grouped, L> {
    const plan = this.constrain(group)
    return this.amend(({ any }) => plan.length > 0 && any.push(groupFilter(plan)))
  }

  /** Keeps the rows with this primary key, or one of these. */
  whereId(keys: Live<OneOrMany<Key>>): Query<T, Grouped, L> {
    return this.#and(keyFilter(keys))
  }

  /** Like `whereId`, as an alternative to the other clauses. */
  orWhereId(keys: Live<OneOrMany<Key>>): Query<T, Grouped, L> {
    return this.#or(keyFilter(keys))
  }

  /** Keeps the rows whose field holds one of the values. */
  whereIn<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    values: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L> {
    return this.#and(compareFilter(field, '=', values))
  }

  /** Like `whereIn`, as an alternative to the other clauses. */
  orWhereIn<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    values: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L> {
    return this.#or(compareFilter(field, '=', values))
  }

  /** Keeps the rows whose field holds none of the values. As in SQL, that leaves out null. */
  whereNotIn<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    values: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L> {
    return this.#and(compareFilter(field, '!=', values))
  }

  /** Like `whereNotIn`, as an alternative to the other clauses. */
  orWhereNotIn<K extends FieldText<T> = FieldName<T>>(
    field: FieldArgument<T, K, L>,
    values: Values<Searched<T, L>, K>,
  ): Query<T, Grouped, L> {
    return this.#or(compareFilter(field, '!=', values))
  }

  /** Keeps the rows whose field is null. */
  whereNull<K extends string = never>(field: FieldArgument<T, K, L>): Query<T, Grouped, L> {
    return this.#and(compareFilter(field, '=', null))
  }

  /** Like `whereNull`, as an alternative to the other clauses. */
  orWhereNull<K extends string = never>(field: FieldArgument<T, K, L>): Query<T, Grouped, L> {
    return this.#or(compareFilter(field, '=', null))
  }

  /** Keeps the rows whose field is not null. */
  whereNotNull<K extends string = never>(field: FieldArgument<T, K, L>): Query<T, Grouped, L> {
    return this.#and(compareFilter(field, '!=', null))
  }

  /** Like `whereNotNull`, as an alternative to the other clauses. */
  orWhereNotNull<K extends string = never>(field: FieldArgument<T, K, L>): Query<T, Grouped, L> {
    return this.#or(compareFilter(field, '!=', null))
  }

  /**
   * Keeps the rows whose field fits a SQL pattern: `%` is any text, `_` is one character, and a backslash escapes. Case
   * is ignored by default.
   */
  whereLike<K extends string = never>(
    field: FieldArgument<T, K, L>,
    pattern: Live<string>,
    caseSensitive = false,
  ): Query<T, Grouped, L> {
    return this.#and(likeFilter(field, pattern, caseSensitive))
  }

  /** Like `whereLike`, as an alternative to the other clauses. */
  orWhereLike<K extends string = never>(
    field: FieldArgument<T, K, L>,
    pattern: Live<string>,
    caseSensitive = false,
  ): Query<T, Grouped, L> {
    return this.#or(likeFilter(field, pattern, caseSensitive))
  }

  /** Keeps the rows that have related rows. A count may follow, as in `has('posts', '>=', 2)`. */
  has<K extends string = never>(relation: RelationArgument<T, K>, ...count: Count): Query<T, Grouped, L> {
    return this.#and(hasFilter(relation, [], count))
  }

  /** Like `has`, as an alternative to the other clauses. */
  orHas<K extends string = never>(relation: RelationArgument<T, K>, ...count: Count): Query<T, Grouped, L> {
    return this.#or(hasFilter(relation, [], count))
  }

  /** Keeps the rows that have no related row. */
  doesntHave<K extends string = never>(relation: RelationArgument<T, K>): Query<T, Grouped, L> {
    return this.#and(hasFilter(relation, [], ['=', 0]))
  }

  /** Like `doesntHave`, as an alternative to the other clauses. */
  orDoesntHave<K extends string = never>(relation: RelationArgument<T, K>): Query<T, Grouped, L> {
    return this.#or(hasFilter(relation, [], ['=', 0]))
  }

  /** Keeps the rows that have related rows which pass the constraint. A count may follow, as for `has`. */
  whereHas<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
    ...count: Count
  ): Query<T, Grouped, L> {
    return this.#and(hasFilter(relation, this.constrain(constraint), count))
  }

  /** Like `whereHas`, as an alternative to the other clauses. */
  orWhereHas<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
    ...count: Count
  ): Query<T, Grouped, L> {
    return this.#or(hasFilter(relation, this.constrain(constraint), count))
  }

  /** Keeps the rows that have no related row which passes the constraint. */
  whereDoesntHave<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
  ): Query<T, Grouped, L> {
    return this.#and(hasFilter(relation, this.constrain(constraint), ['=', 0]))
  }

  /** Like `whereDoesntHave`, as an alternative to the other clauses. */
  orWhereDoesntHave<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
  ): Query<T, Grouped, L> {
    return this.#or(hasFilter(relation, this.constrain(constraint), ['=', 0]))
  }

  /**
   * Sorts by a field, a path or a function of the row. A further `orderBy` breaks this one's ties. An empty direction
   * means no order.
   */
  orderBy<K extends string = never>(
    by: FieldArgument<T, K, L> | ((row: T) => unknown),
    direction?: Live<Direction | ''>,
    options?: OrderOptions,
  ): Query<T, Grouped, L> {
    return this.amend(({ sorts }) => sorts.push(sortStep(by, direction, options)))
  }

  /** Keeps the records with these primary keys, in this order. */
  orderByKeys(keys: Live<readonly Key[] | ReadonlySet<Key>>): Query<T, Grouped, L> {
    return this.amend(({ sorts }) => sorts.push(keyOrderStep(keys)))
  }

  /** Keeps the rows that follow a row in the query's order. Null or undefined asks for the first page. */
  after(row: Live<CursorRow<T>>): Query<T, Grouped, L> {
    return this.amend((statement) => (statement.after = { kind: 'after', value: row }))
  }

  /** Keeps at most `count` rows. */
  limit(count: Live<number>): Query<T, Grouped, L> {
    return this.amend((statement) => (statement.limit = { kind: 'limit', value: count }))
  }

  /** Skips the first `count` rows. */
  offset(count: Live<number>): Query<T, Grouped, L> {
    return this.amend((statement) => (statement.offset = { kind: 'offset', value: count }))
  }

  /** Makes `get` and the aggregates answer for each group. */
  groupBy<K extends string = never>(...fields: FieldArgument<T, K, L>[]): Query<T, true, L> {
    // It is the same query. Only the types of its answers change, so TypeScript sees no overlap between the two.
    return this.amend(({ groups }) => groups.push(...fieldNames(fields))) as unknown as Query<T, true, L>
  }

  /**
   * Loads a relation into each row. The constraint filters and sorts the related rows, and its `limit` applies to each
   * parent.
   *
   * @example
   * ```ts
   * users.with('posts', (posts) => posts.orderBy('score', 'desc').limit(3)).get()
   * ```
   */
  with<K extends RelationText<T>, Result>(
    relation: IfResolved<T, K, RelationArgument<T, K>>,
    constraint?: RelationConstraint<T, K, Result>,
  ): Query<T, Grouped, Loading<L, Loaded<T, K, LoadedBy<Result>>>>
  with<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
  ): Query<T, Grouped, L>
  with(relation: string, constraint?: unknown): unknown {
    return this.#show({ kind: 'include', name: relation, plan: this.constrain(constraint) })
  }

  /**
   * Loads a relation that leads back to the same model, to the end of the tree. The constraint applies at each level.
   */
  withRecursive<K extends RelationText<T>, Result>(
    relation: IfResolved<T, K, RelationArgument<T, K>>,
    constraint?: RelationConstraint<T, K, Result>,
  ): Query<T, Grouped, Loading<L, RecursivelyLoaded<T, K, LoadedBy<Result>>>>
  withRecursive<K extends RelationText<T> = RelationName<T>>(
    relation: RelationArgument<T, K>,
    constraint?: RelationConstraint<T, K>,
  ): Query<T, Grouped, L>
  withRecursive(relation: string, constraint?: unknown): unknown {
    return this.#show({ kind: 'include', name: relation, plan: this.constrain(constraint), recursive: true })
  }

  /** Loads every relation of the model. One that `with` names keeps its own constraint. */
  withAll(this: IfResolved<T, 0, unknown>, constraint?: Constraint<unknown>): Query<T, Grouped, LoadingAll<T, L, 0>>
  withAll(constraint?: Constraint<unknown>): Query<T, Grouped, L>
  withAll(constraint?: unknown): unknown {
    return this.#show({ kind: 'includeAll', depth: 0, plan: this.constrain(constraint) })
  }

  /** Loads every relation, and theirs for `depth` more levels. */
  withAllRecursive<Depth extends number = 3>(
    this: IfResolved<T, Depth, unknown>,
    depth?: Depth,
  ): Query<T, Grouped, LoadingAll<T, L, Depth>>
  withAllRecursive(depth?: number): Query<T, Grouped, L>
  withAllRecursive(depth = 3): unknown {
    return this.#show({ kind: 'includeAll', depth, plan: [] })
  }

  /** Shows fields that are hidden by default. */
  makeVisible<K extends string = never>(
    fields: HideableName<T, K> | readonly HideableName<T, K>[],
  ): Query<T, Grouped, L> {
    return this.#show({ kind: 'show', fields: fieldNames(fields) })
  }

  /** Leaves fields out of the rows. */
  makeHidden<K extends string = never>(
    fields: HideableName<T, K> | readonly HideableName<T, K>[],
  ): Query<T, Grouped, L> {
    return this.#show({ kind: 'hide', fields: fieldNames(fields) })
  }

  /** Shows the timestamps in `_meta`, for a model that keeps them. */
  withMeta(): Query<T, Grouped, L> {
    return this.makeVisible(META)
  }

  #and(filter: Filter): Query<T, Grouped, L> {
    return this.amend(({ all }) => all.push(filter))
  }

  #or(filter: Filter): Query<T, Grouped, L> {
    return this.amend(({ any }) => any.push(filter))
  }

  #show(step: Step): Query<T, Grouped, L> {
    return this.amend(({ presentation }) => presentation.push(step))
  }
}
