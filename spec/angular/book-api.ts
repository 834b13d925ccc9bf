import { Model } from 'rxjs-entity-store'
import { restTransport } from 'rxjs-entity-store/sync'
import { vi } from 'vitest'

export class Shelf extends Model {
  static entity = 'shelves'
  static fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class Book extends Model {
  static entity = 'books'
  static indexes = [['pages'], ['title']]
  static fields() {
    return {
      id: this.uid(),
      title: this.string(''),
      pages: this.number(0),
      shelfId: this.number(1),
      shelf: this.belongsTo(Shelf, 'shelfId'),
    }
  }
}

export const until = (check) => vi.waitFor(check, { timeout: 15_000, interval: 2 })
export const idsOf = (rows) => rows.map(({ id }) => id)

/** The more pages a book has, the earlier its title comes. Every third one is on shelf 2. */
export const booksUpTo = (count) =>
  Array.from({ length: count }, (_, at) => ({
    id: at + 1,
    title: `Book ${999 - at}`,
    pages: (at + 1) * 10,
    shelfId: at % 3 === 2 ? 2 : 1,
  }))

/** A paged API in memory. While it is held, requests wait. `fault` gives a request's status, or 0 for no answer. */
export function bookApi(count = 100) {
  let gate: Promise<void> | undefined
  const api = {
    tables: { books: booksUpTo(count), shelves: [1, 2].map((id) => ({ id, name: `Shelf ${id}` })) },
    requests: [] as string[],
    fault: (_method, _path): number | undefined => undefined,
    hold() {
      let release
      gate = new Promise((resolve) => (release = resolve))
      return () => ((gate = undefined), release())
    },
    transport: (options = {}) =>
      restTransport({
        baseUrl: '/api',
        fetch,
        probe: false,
        retryMs: 600_000,
        maxRetryMs: 600_000,
        unwrap: (body, { op }) => (op === 'list' ? body.rows : body),
        total: (body) => body.total,
        query: ({ filters, order, offset, limit, refuse }) => ({
          ...Object.fromEntries(
            filters.map((each) => (/^(=|in)$/.test(each.op) ? [each.field, String(each.value)] : refuse(each, 'No.'))),
          ),
          sort: order.map(({ field, direction }) => (direction === 'desc' ? '-' : '') + field).join() || undefined,
          offset,
          limit,
        }),
        ...options,
      }),
  }

  async function fetch(url, { method, body }) {
    const { pathname, searchParams } = new URL(url, 'http://localhost')
    api.requests.push(`${method} ${decodeURIComponent(url)}`)
    await gate
    const status = api.fault(method, pathname)
    if (status === 0) throw new TypeError('Failed to fetch')
    if (status) return Response.json({ message: 'Refused.' }, { status })
    const [, , entity, key] = pathname.split('/')
    const rows = api.tables[entity]
    if (method === 'POST') {
      rows.push({ ...JSON.parse(body), id: Math.max(0, ...idsOf(rows)) + 1 })
      return Response.json(rows.at(-1), { status: 201 })
    }
    if (key === undefined) return Response.json(listOf(rows, Object.fromEntries(searchParams)))
    const row = rows.find(({ id }) => String(id) === key)
    if (!row) return Response.json({}, { status: 404 })
    if (method === 'DELETE') rows.splice(rows.indexOf(row), 1)
    return Response.json(method === 'PATCH' ? Object.assign(row, JSON.parse(body)) : row)
  }
  return api
}

function listOf(rows, { sort = 'id', offset = 0, limit = Infinity, ...filters }) {
  const found = rows.filter((row) =>
    Object.entries<string>(filters).every(([field, values]) => values.split(',').includes(String(row[field]))),
  )
  for (const order of sort.split(',').reverse()) {
    const [field, sign] = [order.replace('-', ''), order.startsWith('-') ? -1 : 1]
    found.sort((a, b) => sign * (a[field] < b[field] ? -1 : a[field] > b[field] ? 1 : 0))
  }
  return { total: found.length, rows: found.slice(+offset, +offset + +limit) }
}
