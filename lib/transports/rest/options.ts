import type { SchedulerLike } from 'rxjs'
import type { Model } from '../../model/model.js'
import type { ModelClass } from '../../model/model-class.js'
import type { LoadParams } from '../../protocol/pages.js'
import type { RestQuery } from '../../protocol/rest-query.js'
import type { FieldErrors } from '../../protocol/transport.js'
import type { Key } from '../../values/key.js'
import type { BackoffOptions } from '../backoff.js'

type HeaderValues = Readonly<Record<string, string>>

/** The part of a `Response` that is read. */
export interface RestResponse {
  readonly status: number
  readonly headers: { get(name: string): string | null }
  /** Whether the answer comes from another URL than the one that was asked, and from which. */
  readonly redirected?: boolean
  readonly url?: string
  text(): Promise<string>
}

export interface RestRequest {
  readonly method: string
  readonly headers: Record<string, string>
  readonly body?: string
  readonly signal: AbortSignal
}

export type Fetch = (url: string, request: RestRequest) => Promise<RestResponse>

/** The request that a callback is asked about. */
export interface RestContext {
  /** `'read'` fetches one record, and `'action'` is a `link.request`. */
  readonly op: 'list' | 'read' | 'create' | 'update' | 'delete' | 'action'
  readonly model: ModelClass
  readonly entity: string
  /** Undefined for a list. */
  readonly key: Key | undefined
  /** The stored record, if it is held: with the write applied or, for a delete, as it was. */
  readonly record: Readonly<Record<string, unknown>> | undefined
  /** The parameters of a load or an action, with those of its page. */
  readonly params: LoadParams
}

/** How one model maps to the REST API. Each of these options can also be given once, for all models. */
export interface RestResource {
  /**
   * Below the base URL. The default is the entity's name. A segment such as `:shelfId` is filled from the load's
   * parameters, or from the record.
   */
  readonly path?: string | ((context: RestContext) => string)
  /** The path of one record, from its key's parts, which come escaped. The default joins them with slashes. */
  readonly itemPath?: (path: string, key: readonly string[], context: RestContext) => string
  /** Ends every path with a slash. */
  readonly trailingSlash?: boolean
  /** The defaults are POST, PATCH and DELETE. An update by PUT carries the server's record with the changes. */
  readonly methods?: { readonly create?: string; readonly update?: string; readonly delete?: string }
  /** A function is asked for each request. A model's headers add to the general ones, whatever their case. */
  readonly headers?:
    HeaderValues | ((context: RestContext) => Partial<HeaderValues> | PromiseLike<Partial<HeaderValues>>)
  /** For `Accept` and `Content-Type`. The default is `application/json`. */
  readonly mediaType?: string
  /** Parameters that filter nothing, such as the relations to include. An object goes with each list and read. */
  readonly params?: LoadParams | ((context: RestContext) => LoadParams | undefined)
  /** Puts the attributes of a create or an update in an envelope. */
  wrap?(attributes: Record<string, unknown>, context: RestContext): unknown
  /** Takes a record, or a list of them, out of a reply's envelope. */
  unwrap?(body: unknown, context: RestContext): unknown
  /** The number of records on all pages. The default reads `X-Total-Count`. */
  total?(body: unknown, headers: RestResponse['headers'], context: RestContext): number | undefined
  /**
   * The page that follows: its URL, or the parameters to add for it, such as a cursor. Nothing means that this page is
   * the last. The default reads `Link: rel="next"`, or a link in the envelope.
   */
  next?(body: unknown, headers: RestResponse['headers'], context: RestContext): string | LoadParams | null | undefined
  /** Fetches a whole list as page 1, 2 and so on, with `size` records on each. */
  readonly paging?: {
    readonly size: number
    /** Returns the query parameters that ask for one page. */
    params(page: number, size: number): LoadParams
  }
  /** The parameters for one page of an on-demand query. Without it, only keys and unfiltered lists can be asked for. */
  readonly query?: (query: RestQuery, context: RestContext) => LoadParams
  /**
   * False says that the server obeys or refuses every parameter of `query`. By default, one more request tests a filter
   * or an order the first time that a reply cannot show whether it was obeyed.
   */
  readonly probe?: boolean
  /** The language in which the API sorts text. An Angular table sorts by a text column in it. The presets set this. */
  readonly locale?: string | undefined
  /** False leaves the model out of the first load, so that it holds only what `link.load` fetches. */
  readonly autoload?: boolean
  /**
   * Leaves the key out when creating, for a server that refuses one. A key that refers to other records stays, and with
   * `'unlessEmbedded'` so does that of an embedded row.
   */
  readonly omitKey?: boolean | 'unlessEmbedded'
  /** Sends `If-Match`, so that a write is rejected if someone else has changed the record. */
  readonly etag?: boolean
  /** With `'server'`, the API carries out `onDelete`, so only the DELETE of this model's record is sent. */
  readonly cascades?: 'client' | 'server'
  /**
   * The relations that travel inside the record, whole and in both directions. A many-to-many goes as a list of keys.
   */
  readonly embeds?: readonly string[]
  /** The header that lets a server recognise a repeated write, or false for none. The default is `Idempotency-Key`. */
  readonly idempotencyKey?: boolean | string
  /** The messages of a refusal by field, for `rejection.fields`. The default knows the common formats. */
  fieldErrors?(body: unknown, context: RestContext): FieldErrors | undefined
  /** Converts a record from the API's form. You can give the `fromPlain` of `rxjs-entity-store/transformer`. */
  fromPlain?(model: ModelClass, plain: unknown): unknown
  /** Converts a record to the API's form. You can give the `toPlain` of `rxjs-entity-store/transformer`. */
  toPlain?(record: Model): Record<string, unknown>
}

/** The options of `restTransport`. Only `baseUrl` is required. */
export interface RestOptions extends RestResource, BackoffOptions {
  /** The URL that every path is below, such as `'/api'`. */
  readonly baseUrl: string | URL
  /** The default is the global one. */
  readonly fetch?: Fetch
  /** Options for single models, by entity name. */
  readonly resources?: Readonly<Record<string, RestResource>>
  /** The requests that may be open at once. The default is 6. */
  readonly concurrency?: number
  /** How long one request may take. The default is 30,000. */
  readonly timeoutMs?: number
  /** How often to try a request that meets a fault of the server's own, such as 500. The default is 8. */
  readonly maxAttempts?: number
  /**
   * How long a reply may stand in for the read before a PUT or an embedded list, which would undo what others have
   * changed since. The default is 5,000, and 0 always reads.
   */
  readonly freshMs?: number
  /** Renews the credentials after a 401. Without it, or if it fails, the link is blocked until `resume()`. */
  readonly refresh?: () => PromiseLike<unknown>
  readonly scheduler?: SchedulerLike
}
