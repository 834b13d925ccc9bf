import { isObject } from '../../values/leaf.js'
import type { RestResponse } from './options.js'

export interface Reply {
  readonly status: number
  readonly headers: RestResponse['headers']
  /** Parsed JSON, or else the text. Undefined if there is none. */
  readonly body: unknown
  readonly isHtml: boolean
}

export async function readReply(response: RestResponse): Promise<Reply> {
  const { status, headers } = response
  const text = (await response.text()).replace(/^\uFEFF/, '').trim()
  try {
    return { status, headers, body: text === '' ? undefined : JSON.parse(text), isHtml: false }
  } catch {
    return { status, headers, body: text, isHtml: text.startsWith('<') }
  }
}

/**
 * What a reply calls for. A page of HTML in place of a success comes from a portal or a fallback route, not the API.
 */
export function verdictOf({ status, isHtml }: Reply): 'done' | 'unauthorized' | 'wait' | 'faulty' | 'refused' {
  if (status === 401) return 'unauthorized'
  if ([408, 429, 502, 503, 504].includes(status)) return 'wait'
  if (status >= 500 || (status < 300 && isHtml)) return 'faulty'
  return status < 300 ? 'done' : 'refused'
}

/** The server's own words, if it has any. */
export function reasonOf({ status, body, isHtml }: Reply): string {
  const wordsIn = (value: unknown, depth: number): string | undefined => {
    if (typeof value === 'string') return value || undefined
    if (!isObject(value) || depth > 3) return undefined
    const parts = Array.isArray(value)
      ? value
      : [
          value.message,
          value.detail,
          value.error,
          value.errors,
          value.title,
          ...(depth > 0 ? Object.values(value) : []),
        ]
    return parts.map((part) => wordsIn(part, depth + 1)).find(Boolean)
  }
  if (isHtml) return `The server answered ${status} with a page of HTML.`
  return wordsIn(body, 0)?.slice(0, 500) ?? `The server answered ${status}.`
}

/** The milliseconds that `Retry-After` asks for, as seconds or as a date, up to an hour. */
export function retryAfter({ headers }: Reply): number {
  const value = headers.get('retry-after')?.trim() ?? ''
  const wait = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()
  return Math.min(Math.max(wait || 0, 0), 3_600_000)
}
