import type { LoadParams } from './pages.js'

/** A value as it goes to the API. A date is its ISO text. */
export type RestValue = string | number | boolean

/** The field that a clause is about. */
export interface RestField {
  /** The model's name for it. A path into an attribute has dots. */
  readonly field: string
  /** As the model declares it. A `'key'` is a primary or foreign key that may be a number or text. */
  readonly type: 'string' | 'number' | 'boolean' | 'date' | 'key' | 'unknown'
  readonly isNullable: boolean
}

/** A null field passes only `isNull`, as in SQL. */
export type RestFieldFilter = RestField &
  (
    | { readonly op: '=' | '!=' | '<' | '<=' | '>' | '>='; readonly value: RestValue }
    | { readonly op: 'in' | 'notIn'; readonly value: readonly RestValue[] }
    | { readonly op: 'isNull'; readonly value: boolean }
    /** The value is a pattern with `%` and `_`. `ilike` ignores case. */
    | { readonly op: 'like' | 'ilike'; readonly value: string }
  )

/** An `or` holds if all the filters of one of its branches do. */
export type RestFilter = RestFieldFilter | { readonly op: 'or'; readonly value: readonly (readonly RestFilter[])[] }

/** One sort field of a `RestQuery`. */
export interface RestOrder extends RestField {
  readonly direction: 'asc' | 'desc'
  /** The language that text is to be sorted in. Undefined means by code unit, with capitals first. */
  readonly locale: string | undefined
}

/** One page of an on-demand query, for the `query` option to turn into parameters. */
export interface RestQuery {
  /** All of them must hold. */
  readonly filters: readonly RestFilter[]
  /** The primary key comes last, to break ties. Leaving out any order but the first only costs more rows. */
  readonly order: readonly RestOrder[]
  readonly limit: number
  /** Always a multiple of `limit`, so an API may be given either this or `page`. */
  readonly offset: number
  /** From 1. */
  readonly page: number
  /** Relations that are wanted too, such as `'comments'` and `'comments.author'`. Those left out are fetched by key. */
  readonly include: readonly string[]
  /** Says that the parameters select more rows than this filter does. The client then removes the others. */
  recheck(filter: RestFilter): void
  /** Fails the query with an error that names the clause, followed by `reason`. */
  refuse(clause: RestFilter | RestOrder, reason: string): never
}

export type RestQueryMapping = (query: RestQuery) => LoadParams
