import type { BoundRelation, Schema } from '../model/schema.js'
import type { Key } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { LoadParams, RemotePatch } from './pages.js'
import type { RestQueryMapping } from './rest-query.js'

/** What the options say of one model's list. */
export interface ListOptions {
  /** Undefined if the resource has no `query`. */
  readonly map: RestQueryMapping | undefined
  readonly paging: { readonly size: number; params(page: number, size: number): LoadParams } | undefined
  /** The server may ignore a parameter that it does not know. */
  readonly mayIgnore: boolean
  /** The fields that fill a nested route. */
  readonly route: readonly string[]
  /** The model's records travel inside others, and have no URL. */
  readonly isCarried: boolean
  readonly embeds: readonly BoundRelation[]
}

export interface ListPage {
  /** The attributes of each row, in the server's order. Undefined stands for a row that could not be read. */
  readonly rows: readonly (Data | undefined)[]
  readonly total: number | undefined
  /** The URL of the following page, or only whether there is one, if the server says. */
  readonly next: string | boolean | undefined
}

/** Hears what the replies hold beside their own rows. */
export interface ReplyListener {
  /** One of a reply's records, nested or not. A bare key of a child gives one that has only its keys. */
  record(patch: RemotePatch): void
  related(relation: BoundRelation, owner: Data, dependents: readonly Data[]): void
}

/** The requests that answer one on-demand query. They fail with a `SyncError` that has the reply's `status`. */
export interface RestReader {
  optionsOf(schema: Schema): ListOptions
  urlOf(schema: Schema, params: LoadParams): string
  /** `url` is the `next` of another page. */
  page(schema: Schema, params: LoadParams, url?: string): Promise<ListPage>
  /** Undefined if the server has no such record. */
  record(schema: Schema, key: Key, params: LoadParams): Promise<Data | undefined>
  /** The patches for the records with these names. It must be called in the turn that stores them. */
  finish(names: ReadonlySet<string>): { readonly patches: RemotePatch[]; readonly faults: readonly unknown[] }
}
