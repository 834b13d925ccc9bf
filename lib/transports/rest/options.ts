import type { SchedulerLike } from 'rxjs'
import type { Model } from '../../model/model.js'
import type { ModelClass } from '../../model/model-class.js'
import type { LoadParams } from '../../protocol/transport.js'
import type { BackoffOptions } from '../backoff.js'

type HeaderValues = Readonly<Record<string, string>>

/** The part of a `Response` that is read. */
export interface RestResponse {
  readonly status: number
  readonly headers: { get(name: string): string | null }
  text(): Promise<string>
}

export interface RestRequest {
  readonly method: string
  readonly headers: Record<string, string>
  readonly body?: string
  readonly signal: AbortSignal
}

export type Fetch = (url: string, request: RestRequest) => Promise<RestResponse>

/** How one model meets the API. Each of these can also be given once, for all models. */
export interface RestResource {
  /** Below the base URL. The default is the entity's name. */
  readonly path?: string
  /** The path of one record, from its key's parts, which come escaped. The default joins them with slashes. */
  readonly itemPath?: (path: string, key: readonly string[]) => string
  /** The defaults are POST, PATCH and DELETE. An update by PUT carries the whole record. */
  readonly methods?: { readonly create?: string; readonly update?: string; readonly delete?: string }
  /** A function is asked for each request. A model's headers add to the general ones. */
  readonly headers?: HeaderValues | (() => HeaderValues | PromiseLike<HeaderValues>)
  /** Puts a request's attributes in an envelope. */
  wrap?(attributes: Record<string, unknown>): unknown
  /** Takes a record, or a list of them, out of a reply's envelope. */
  unwrap?(body: unknown): unknown
  /** The number of records on all pages. The default reads `X-Total-Count`. */
  total?(body: unknown, headers: RestResponse['headers']): number | undefined
  /** Makes the first load ask for page 1, 2 and so on, until one is short. */
  readonly paging?: { readonly size: number; params(page: number, size: number): LoadParams }
  /** False leaves the model out of the first load, so that it holds only what `link.load` fetches. */
  readonly autoload?: boolean
  /** Leaves the key out when creating, for a server that refuses one. */
  readonly omitKey?: boolean
  /** Convert records from and to the API's form. The functions of `rxjs-entity-store/transformer` can be given here. */
  fromPlain?(model: ModelClass, plain: unknown): unknown
  toPlain?(record: Model): Record<string, unknown>
}

export interface RestOptions extends RestResource, BackoffOptions {
  readonly baseUrl: string | URL
  /** The default is the global one. */
  readonly fetch?: Fetch
  /** By entity. */
  readonly resources?: Readonly<Record<string, RestResource>>
  /** The requests that may be open at once. The default is 6. */
  readonly concurrency?: number
  /** The default is 30,000. */
  readonly timeoutMs?: number
  /** How often to try a request that meets a fault of the server's own, such as 500. The default is 8. */
  readonly maxAttempts?: number
  /** Renews the credentials after a 401. Without it, or if it fails, the link is blocked until `resume()`. */
  readonly refresh?: () => PromiseLike<unknown>
  readonly scheduler?: SchedulerLike
}
