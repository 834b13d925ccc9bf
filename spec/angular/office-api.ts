import { once } from 'node:events'
import { createServer } from 'node:http'
import { HttpClient } from '@angular/common/http'
import { inject } from '@angular/core'
import { Model } from 'rxjs-entity-store'
import { httpTransport } from 'rxjs-entity-store/angular'
import { onTestFinished, vi } from 'vitest'

const modelOf = (entity, hidden = []) =>
  class extends Model {
    static entity = entity
    static hidden = hidden
    static fields() {
      return { id: this.attr(null), name: this.string(''), rank: this.number(0) }
    }
  }

export const [Tag, Task, Note, Bill, Item] = ['tags', 'tasks', 'notes', 'bills', 'items'].map((each) => modelOf(each))
export const Secret = modelOf('secrets', ['name'])

export const until = (check) => vi.waitFor(check, { timeout: 15_000, interval: 2 })
export const top = (repo) => repo.orderBy('rank').limit(2)
export const names = (rows) => rows.map(({ name }) => name).join()

/**
 * An API on loopback. Every list has the keys 9, 2 and 5, in that order, and each row is named after the user in the
 * Authorization header. `fault` gives a request's status, or 0 to accept it and never answer.
 */
export async function officeApi() {
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, api.url)
    const user = request.headers.authorization ?? 'anyone'
    const [, , entity, id] = pathname.split('/')
    api.requests.push(`${user} ${request.method} ${request.url}`)
    const status = api.fault(entity, user) ?? (request.method === 'GET' ? 200 : 204)
    if (status === 0) return
    const rows = [9, 2, 5].map((id, rank) => ({ id, rank, name: `${user}${id}` }))
    const page = rows.slice(0, Number(searchParams.get('limit') ?? 3))
    const body = status !== 200 ? { message: 'No.' } : id ? rows.find((row) => row.id === Number(id)) : page
    const next = searchParams.has('page') && { link: `<${pathname}?page=2>; rel="next"` }
    response.writeHead(status, { 'content-type': 'application/json', 'x-total-count': 3, ...next })
    response.end(JSON.stringify(body))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const api = {
    url: `http://127.0.0.1:${server.address()['port']}`,
    requests: [] as string[],
    fault: (_entity, _user): number | undefined => undefined,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
    /** To be called in an injection context. Notes are fetched only by `link.load`. */
    transport: (options = {}) =>
      httpTransport(inject(HttpClient), {
        baseUrl: `${api.url}/api`,
        probe: false,
        resources: { notes: { autoload: false } },
        query: ({ limit, order }) => ({ limit, sort: order[0]?.field }),
        ...options,
      }),
  }
  onTestFinished(async () => void (await api.close()))
  return api
}
