import type { Observable } from 'rxjs'
import type { Plan } from '../query/plan.js'
import type { Token } from '../values/key.js'
import type { SortKey } from '../values/order.js'

// A query that fetches what it needs is a tree of lists: its own rows, and below them one list for each relation and
// parent. A server says which keys each list has. Rows travel apart from that, as patches.

/** A model on the wire: the entity of its table and, for a subtype, its value of the type field. */
export type ModelName = readonly [entity: string, type?: string]

/** What one place in a query asks of a server. */
export interface ListQuery {
  /** Filters, then orders, as plain data. Ties fall back to the primary key, and no order means insertion order. */
  readonly plan: Plan
  /** Only the rows that follow this place in the order. */
  readonly after?: ListCursor
  readonly offset?: number
  readonly limit?: number
  /** How many further rows on either side of the window are welcome. They stand in after a pending delete. */
  readonly spare?: number
  /** Only at the top. Each group is a list of its own, with its own window or total. */
  readonly group?: readonly string[]
  /** It asks for `count` in place of keys. The count need not go on past `limit`. */
  readonly counts?: true
  /** With `counts`, and only at the top: it asks for the `sum` of this field too. */
  readonly sums?: string
  readonly joins?: readonly JoinQuery[]
}

export interface ListCursor {
  /** The row's primary key, as its parts. */
  readonly key: readonly unknown[]
  /** The row's sort key for each order. */
  readonly keys: readonly SortKey[]
  /** Without an order: the row's server id. */
  readonly serial?: number
}

/** One path of a relation, followed from each listed row. Only a `morphTo` has several paths. */
export interface JoinQuery extends ListQuery {
  readonly owner: ModelName
  readonly relation: string
  readonly path: number
  /** The entity of its rows, and that of the records which it goes through. */
  readonly to: readonly [entity: string, via?: string]
  /** It is followed from its own rows too. */
  readonly recursive?: true
}

/** It travels as the text of its tagged JSON. */
export interface RemoteQuery extends ListQuery {
  readonly model: ModelName
}

/** A query's places, in the order of their numbers. */
export function placesOf(query: ListQuery): ListQuery[] {
  return [query, ...(query.joins ?? []).flatMap(placesOf)]
}

/** A row's index id, with that of the pivot or other record that a join came through. */
export type ListItem = string | readonly [id: string, via: string]

/** A server's answer for one list: a stretch of its rows in order, or its totals. */
export interface ListAnswer {
  readonly keys?: readonly ListItem[]
  /** The number of rows ahead of the first key. */
  readonly start?: number
  /** Further rows may follow the last key, or the count may be higher. */
  readonly more?: true
  readonly count?: number
  /** As tagged JSON, since it may be infinite. */
  readonly sum?: unknown
  /** The number of values in the sum. */
  readonly summands?: number
}

/**
 * The name of a list in an answer. `place` counts the query and its joins from 0, each before those below it. `token`
 * is the parent's `joinToken`. At the top it is the group's name, or empty.
 */
export function listName(place: number, token: Token): string {
  return `${place}:${token}`
}

/** A list whose keys may be given as runs of those that it had before. */
export interface ListEdit extends Omit<ListAnswer, 'keys'> {
  readonly keys?: readonly (ListItem | readonly [from: number, length: number])[]
}

export interface QueryFault {
  /**
   * `CLIENT_LIMIT` is a limit on all of a client's queries together. After `UNAVAILABLE` the server tries again by
   * itself.
   */
  readonly code: 'BAD_QUERY' | 'QUERY_LIMIT' | 'CLIENT_LIMIT' | 'UNAVAILABLE'
  readonly reason: string
  /** The status of an HTTP reply. */
  readonly status?: number
}

/** What has become of one query's answer. With nothing but its `id`, the answer is as the client has it. */
export interface AnswerChange<Id = number> {
  readonly id: Id
  /** The lists that have changed, by name. Null stands for one that is no longer part of the answer. */
  readonly lists?: Readonly<Record<string, ListEdit | null>>
  /** These are all the lists. */
  readonly isWhole?: true
  readonly error?: QueryFault
}

/** Index ids by entity. */
export type RowIds = Readonly<Record<string, readonly string[]>>

/** The part of an update that is about queries. It takes effect together with the update's patches. */
export interface QueryNews {
  readonly answers?: readonly AnswerChange[]
  /** The rows that the server no longer keeps current. If one is needed again, it comes whole. */
  readonly dropped?: RowIds | undefined
}

/** A change to what a client asks a server to keep current. */
export interface Demand {
  /** An id is used once on a connection. `digest` is that of the answer which the client has from before. */
  readonly open?: readonly { readonly id: number; readonly query: string; readonly digest?: string | undefined }[]
  readonly close?: readonly number[]
  /** Rows to keep current although no open query lists them. One that is missing or hidden comes as a removal. */
  readonly watch?: RowIds | undefined
  readonly unwatch?: RowIds | undefined
  /** Only in a connection's first demand: the digest of each row that the client has, by entity and index id. */
  readonly held?: Readonly<Record<string, Readonly<Record<string, string>>>>
}

/**
 * A transport that answers queries subscribes to this once for each connection. It emits all that the client wants at
 * once, and then each change. The connection's first update must answer the first demand.
 */
export type DemandStream = Observable<Demand>
