import type { Observable } from 'rxjs'

/** A query parameter: a plain value, or an Observable whose values update the query. */
export type Live<T> = T | Observable<T>

/** The comparisons that `where` and `whereHas` take. */
export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>='
/** The direction of a sort. */
export type Direction = 'asc' | 'desc'

/** How `orderBy` treats text and null. */
export interface OrderOptions {
  /** Sorts text as this language does, such as `'de'`, and not by code unit. */
  readonly locale?: string | readonly string[] | undefined
  /** Sorts digits in text by their value, so that `'a2'` comes before `'a10'`. */
  readonly numeric?: boolean | undefined
  /** Puts null here in either direction. By default it is the least value. */
  readonly nulls?: 'first' | 'last' | undefined
}

export type RowFunction = (row: unknown) => unknown

export type Filter =
  /** With `isLiteral`, the value is never taken for a record's former key. */
  | {
      readonly kind: 'compare'
      readonly field: string
      readonly op: Comparison
      readonly value: unknown
      readonly isLiteral?: boolean
    }
  | { readonly kind: 'like'; readonly field: string; readonly value: unknown; readonly caseSensitive: boolean }
  /** The primary key is this one, or one of these. */
  | { readonly kind: 'key'; readonly value: unknown; readonly single?: boolean }
  /** Without a field, the predicate is given the row. */
  | { readonly kind: 'test'; readonly field?: string; readonly test: RowFunction }
  | {
      readonly kind: 'has'
      readonly name: string
      readonly plan: Plan
      readonly op: Comparison
      readonly value: unknown
    }
  | { readonly kind: 'all' | 'any'; readonly filters: readonly Filter[] }

export type Reducer = 'count' | 'sum' | 'avg' | 'min' | 'max' | 'first' | 'changes'

export type Step =
  | { readonly kind: 'filter'; readonly filter: Filter }
  | {
      readonly kind: 'sort'
      readonly by: string | RowFunction
      readonly value: Live<Direction | ''>
      readonly options?: OrderOptions | undefined
    }
  /** The records with these keys, in their order. */
  | { readonly kind: 'keyOrder'; readonly value: unknown }
  /** The rows that follow this one in the query's order, or all of them if it is null. */
  | { readonly kind: 'after'; readonly value: unknown }
  | { readonly kind: 'offset' | 'limit'; readonly value: Live<number> }
  /** If it is `recursive`, each related row has the relation too, with the same plan. */
  | { readonly kind: 'include'; readonly name: string; readonly plan: Plan; readonly recursive?: true }
  /** Every relation that is not included by name, and theirs for `depth` more levels. */
  | { readonly kind: 'includeAll'; readonly depth: number; readonly plan: Plan }
  | { readonly kind: 'show' | 'hide'; readonly fields: readonly string[] }
  | { readonly kind: 'group'; readonly fields: readonly string[] }
  | { readonly kind: 'reduce'; readonly reducer: Reducer; readonly field?: string }

/**
 * What a query asks for, as plain data. Its steps apply in order. The operators and the builder both make
 * one. Every part that may be an Observable is called `value`.
 */
export type Plan = readonly Step[]

/** One step of turning a list into its next version. Indexes refer to the list as the steps before left it. */
export type RowChange<T> =
  | { readonly type: 'added' | 'removed' | 'updated'; readonly row: T; readonly index: number }
  | { readonly type: 'moved'; readonly row: T; readonly from: number; readonly index: number }
