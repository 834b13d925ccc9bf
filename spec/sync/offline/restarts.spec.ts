import fc from 'fast-check'
import { createStore } from 'rxjs-entity-store'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { memoryHub, restTransport, sync } from 'rxjs-entity-store/sync'
import { Note } from '../../hub/clients'
import { plain } from '../../support/observe'

const byId = (rows) => plain([...rows].sort((a, b) => a.id - b.id))
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

function overHub() {
  const hub = memoryHub({ latencyMs: 1 })
  return {
    connect(online) {
      const transport = hub.connect()
      transport.setOnline(online)
      return transport
    },
    async rows() {
      const store = createStore()
      const link = sync(store, hub.connect(), { models: [Note] })
      await link.ready
      link.close()
      return store.repo(Note).all()
    },
  }
}

function overRest() {
  const rows = new Map()
  const answered = new Set()
  const answer = (url, { method, headers, body }) => {
    if (method === 'GET') return Response.json([...rows.values()])
    const data = JSON.parse(body ?? '{}')
    const id = method === 'POST' ? data.id : Number(url.split('/').at(-1))
    if (answered.has(headers['Idempotency-Key'])) return new Response(null, { status: 204 })
    if (rows.has(id) === (method === 'POST')) return new Response(null, { status: rows.has(id) ? 409 : 404 })
    answered.add(headers['Idempotency-Key'])
    if (method === 'DELETE') rows.delete(id)
    else rows.set(id, { ...rows.get(id), ...data })
    return new Response(null, { status: 204 })
  }
  return {
    connect(online) {
      const fetch = async (url, request) => {
        const reply = online && answer(url, request)
        await pause(1)
        return reply && online ? reply : Promise.reject(new TypeError('offline'))
      }
      const transport = restTransport({ baseUrl: '/', fetch, retryMs: 1, maxRetryMs: 1 })
      return { transport, setOnline: (next) => (online = next) }
    },
    rows: () => rows.values(),
  }
}

const id = fc.nat(1)
const step = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constant('save'), id, fc.constantFrom('text', 'owner')) },
  fc.tuple(fc.constant('destroy'), id),
  fc.tuple(fc.constant('online'), fc.boolean()),
  { weight: 2, arbitrary: fc.tuple(fc.constant('wait'), fc.nat(6)) },
  { weight: 2, arbitrary: fc.tuple(fc.constantFrom('reload', 'relink'), fc.boolean()) },
)

async function check(server, steps) {
  const storage = memoryStorage()
  const expected = new Map()
  const faults = []
  let store = createStore()
  let link, network
  const open = (online) => {
    network = server.connect(online)
    link = sync(store, network.transport ?? network, { models: [Note], storage, batchMs: 0 })
    for (const stream$ of [link.rejections$, link.errors$]) stream$.subscribe((fault) => faults.push(fault))
  }
  open(false)
  try {
    for (const [at, [kind, subject, field]] of steps.entries()) {
      if (kind === 'save') {
        const change = { id: subject, [field]: `v${at}` }
        store.repo(Note).save(change)
        expected.set(subject, { text: '', owner: '', data: null, ...expected.get(subject), ...change })
      } else if (kind === 'destroy') {
        if (store.repo(Note).destroy(subject)) expected.delete(subject)
      } else if (kind === 'online') network.setOnline(subject)
      else if (kind === 'wait') await pause(subject)
      else {
        link.close()
        if (kind === 'reload') store = await pause(2).then(() => createStore())
        open(subject)
      }
    }
    network.setOnline(true)
    await link.ready
    await link.flush()
    const rows = byId(expected.values())
    expect([faults, byId(await server.rows()), byId(store.repo(Note).all())]).toEqual([[], rows, rows])
  } finally {
    link.close()
  }
}

it.each([overHub, overRest])(
  "keeps one user's last word through reloads, new links and outages, %p",
  (serve) =>
    fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 14, size: 'max' }), (steps) => check(serve(), steps)),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 150) },
    ),
  3_600_000,
)
