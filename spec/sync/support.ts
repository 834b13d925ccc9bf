import { Model } from 'rxjs-entity-store'
import { restTransport } from 'rxjs-entity-store/sync'
import { plain } from '../support/observe'

export { client } from '../hub/clients'

export const model = (entity, fields, statics = {}) =>
  Object.assign(
    class extends Model {
      static entity = entity
      static fields() {
        return { id: this.attr(null), ...fields(this) }
      }
    },
    statics,
  ) as never

/** What a hub in memory has of an entity, as it has it. */
export function rowsOn(hub, entity, connection = {}) {
  let rows
  const session = { clientId: `reader ${Math.random()}`, models: [], entities: [entity], cursor: undefined }
  const subscription = hub
    .connect(connection)
    .open(session)
    .subscribe(({ patches }) => (rows ??= patches?.map(({ value }) => plain(value))))
  subscription.unsubscribe()
  return rows
}

/** A REST API over arrays. It refuses a record whose `title` is `'bad'`, and answers nothing while `isDown`. */
export function restApi(tables) {
  const api = {
    tables,
    isDown: false,
    requests: [],
    keys: [],
    fetch: (url, request) => fetch(url, request),
    connect: (options = {}) => restTransport({ baseUrl: '', fetch, retryMs: 1, maxRetryMs: 2, ...options }),
  }
  const fetch = async (url, { method, body, headers }) => {
    api.keys.push(headers['Idempotency-Key'])
    if (api.isDown) throw new TypeError('offline')
    api.requests.push(`${method} ${url}${body ? ` ${body}` : ''}`)
    const [, entity, id] = url.split('?')[0].split('/')
    const [rows, data] = [api.tables[entity], JSON.parse(body ?? '{}')]
    const at = rows.findIndex((row) => String(row.id) === id)
    if (method === 'GET') return Response.json(rows)
    if (data.title === 'bad') return Response.json({ message: 'A bad title.' }, { status: 422 })
    if (method === 'DELETE') return Response.json(rows.splice(at, 1)[0])
    return Response.json(
      method === 'POST' ? rows[rows.push({ id: 100 + rows.length, ...data }) - 1] : Object.assign(rows[at], data),
    )
  }
  return api
}
