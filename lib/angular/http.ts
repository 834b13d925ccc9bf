import { fromEvent, lastValueFrom, takeUntil } from 'rxjs'
import type { Observable } from 'rxjs'
import type { RestOptions, RestResponse } from '../transports/rest/options.js'
import { restTransport } from '../transports/rest/rest-transport.js'
import type { RestTransport } from '../transports/rest/rest-transport.js'

interface HttpReply {
  readonly status: number
  readonly headers: RestResponse['headers']
  readonly body?: unknown
  readonly error?: unknown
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

/** The REST transport over an `HttpClient`, so that interceptors apply. They see each body as an object. */
export function httpTransport(http: HttpClientLike, options: Omit<RestOptions, 'fetch'>): RestTransport {
  return restTransport({
    ...options,
    async fetch(url, { method, headers, body, signal }) {
      const reply$ = http.request(method, url, {
        body: body && JSON.parse(body),
        headers,
        observe: 'response',
        responseType: 'text',
        // Angular's own transfer would put the reply in the page, hidden fields and all.
        transferCache: false,
      })
      const reply = await lastValueFrom(reply$.pipe(takeUntil(fromEvent(signal, 'abort')))).catch(
        (error: HttpReply) => {
          // Status 0 is no answer at all.
          if (!error?.status) throw error
          return error
        },
      )
      const content = reply.body ?? reply.error ?? ''
      return {
        status: reply.status,
        headers: reply.headers,
        text: async () => (typeof content === 'string' ? content : JSON.stringify(content)),
      }
    },
  })
}
