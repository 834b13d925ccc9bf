import { fromEvent, lastValueFrom, takeUntil } from 'rxjs'
import type { Observable } from 'rxjs'
import { toJsonText } from '../../model/api-form.js'
import { inexactIn } from '../../transports/rest/http/exact-json.js'
import { urlOf } from '../../transports/rest/http/query-string.js'
import type { RestOptions, RestResponse } from '../../transports/rest/options.js'
import { restTransport } from '../../transports/rest/rest-transport.js'
import type { RestTransport } from '../../transports/rest/rest-transport.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { urlSplitter } from './http-params.js'

interface HttpReply {
  readonly status: number
  readonly headers: RestResponse['headers']
  readonly body?: unknown
  readonly error?: unknown
  readonly url?: string | null
  readonly redirected?: boolean
}

/** The part of Angular's `HttpClient` that is used. */
export interface HttpClientLike {
  request(
    method: string,
    url: string,
    options: {
      body?: unknown
      headers: Record<string, string>
      observe: 'response'
      responseType: 'text'
      transferCache: false
    },
  ): Observable<HttpReply>
}

/**
 * The REST transport over an `HttpClient`, so that interceptors apply. They see each body as an object, and the query
 * in the request's `params`.
 */
export function httpTransport(http: HttpClientLike, options: Omit<RestOptions, 'fetch'>): RestTransport {
  const splitUrl = urlSplitter(http)
  return restTransport({
    ...options,
    async fetch(url, { method, headers, body, signal }) {
      const { url: bare, ...params } = splitUrl(url)
      const reply$ = http.request(method, bare, {
        ...params,
        // Parsing would round a number with too many digits, so such a body stays text.
        body: body && (inexactIn(body).length > 0 ? body : JSON.parse(body)),
        headers,
        observe: 'response',
        responseType: 'text',
        // Angular's own transfer would put the reply in the page, hidden fields and all.
        transferCache: false,
      })
      const reply = await lastValueFrom(reply$.pipe(takeUntil(fromEvent(signal, 'abort')))).catch((error: unknown) => {
        const failed = replyIn(error, 0)
        // Status 0 is no answer at all. It is passed on as fetch would throw it.
        if (!failed?.status) throw failed ? new TypeError(causeOf(failed)) : error
        return failed
      })
      const content = reply.body ?? reply.error ?? ''
      const path = urlOf(url).pathname
      return {
        status: reply.status,
        headers: typeof reply.headers?.get === 'function' ? reply.headers : { get: () => null },
        url: reply.url ?? url,
        // XMLHttpRequest tells only the last URL. An interceptor may have put a prefix before the path.
        redirected: reply.redirected ?? (!!reply.url && !urlOf(reply.url).pathname.endsWith(path)),
        text: async () => (typeof content === 'string' ? content : toJsonText(content)),
      }
    },
  })
}

/** Angular's own message has the whole URL, whose query may hold a secret. */
function causeOf({ error }: HttpReply): string {
  return error instanceof Error ? error.message : 'The network request has failed'
}

/** An interceptor may have wrapped Angular's error in one of its own, under any name. */
function replyIn(error: unknown, depth: number): HttpReply | undefined {
  if (!isObject(error) || depth > 3) return undefined
  const isReply = typeof error.status === 'number'
  if (isReply && 'headers' in error) return error as Data & HttpReply
  const inner = [error.cause, ...Object.values(error)]
    .map((each) => replyIn(each, depth + 1))
    .find((each) => each?.headers)
  return inner ?? (isReply ? ({ body: error.error ?? error.message, ...error } as Data & HttpReply) : undefined)
}
