import { isData } from '../../../values/container.js'
import type { RestResource } from '../options.js'
import { JSON_SERVER_LOCALE, jsonServerQuery } from './json-server-query.js'
import { singleKeyPath } from './single-key.js'

/** The options of the `jsonServer` preset. */
export interface JsonServerOptions {
  /** Fetches whole lists in pages of this size. By default, a list is one request. */
  readonly pageSize?: number
}

/** The options of `restTransport` for json-server 1 and 0.17. */
export function jsonServer({ pageSize }: JsonServerOptions = {}): RestResource {
  return {
    // Version 0.17 ignores `_per_page` and gives ten. Its own `_limit` would make version 1 ignore `_page`.
    ...(pageSize && { paging: { size: pageSize, params: (page, size) => ({ _page: page, _per_page: size }) } }),
    itemPath: singleKeyPath('json-server'),
    query: jsonServerQuery,
    locale: JSON_SERVER_LOCALE,
    // Version 1 stores a numeric id as it is given, and then never finds it, because it compares with the URL's text.
    wrap: (attributes) => (isNumeric(attributes.id) ? { ...attributes, id: String(attributes.id) } : attributes),
    unwrap: (body, { op }) => (op === 'list' && isData(body) ? body.data : body),
    total(body, headers) {
      const total = Number((isData(body) ? body.items : headers.get('x-total-count')) ?? NaN)
      return Number.isInteger(total) ? total : undefined
    },
  }
}

function isNumeric(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint'
}
