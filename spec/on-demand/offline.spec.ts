import { asyncScheduler } from 'rxjs'
import { countRows, createStore, include, limit, offset, orderBy, where } from 'rxjs-entity-store'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { onDemand } from 'rxjs-entity-store/sync'
import { eventually } from '../hub/clients'
import { ids, plain, record } from '../support/observe'
import { Board, boardHub, Card, models, open, top } from './board'

const rowsIn = (patches) => patches.filter(({ path }) => path[0] === 'cards').map(({ path }) => Number(path[1]))
const complete = (...watched) =>
  eventually(() => expect(watched.map(({ status }) => status)).toEqual(watched.map(() => 'complete')))

async function leave({ link }) {
  await link.saved()
  link.close()
}

describe('a reconnect', () => {
  it('sends no row again if nothing has changed, and otherwise only the changed ones', () => {
    const hub = boardHub()
    const client = open(hub)
    const best = client.watch(...top(3), include('notes'))
    client.heard()
    for (const online of [false, true]) client.transport.setOnline(online)
    expect([best.status, client.heard()]).toEqual(['complete', []])
    client.transport.setOnline(false)
    hub.admin.write(() =>
      hub.admin.cards.save([
        { id: 99, title: 'Changed' },
        { id: 1, score: 101 },
      ]),
    )
    client.transport.setOnline(true)
    expect([best.ids, rowsIn(client.heard()), client.cards.count()]).toEqual([[1, 100, 99], [1, 99], 8])
  })
})

describe('on-demand queries with a storage', () => {
  it('show the last results offline as cached, take edits, and fetch no row again', async () => {
    const [hub, storage] = [boardHub(), memoryStorage()]
    const ask = (client) => [
      client.watch(where('status', 'open'), ...top(2)),
      client.watch(where('status', 'open'), countRows()),
    ]
    const first = open(hub, { storage })
    await complete(...ask(first))
    await leave(first)

    const second = open(hub, { storage, online: false })
    const [best, count] = ask(second)
    await second.link.restored
    expect([best.status, best.ids, count.status, count.value]).toEqual(['cached', [100, 98], 'cached', 67])
    second.cards.update(100, { status: 'done' })
    expect([best.ids, count.value]).toEqual([[98, 97], 66])
    await leave(second)

    const third = open(hub, { storage, online: false })
    const again = ask(third)
    await third.link.restored
    expect([again[0].ids, again[1].value]).toEqual([[98, 97], 66])
    third.transport.setOnline(true)
    await third.link.flush()
    await complete(...again)
    expect([again[0].ids, again[1].value, rowsIn(third.heard())]).toEqual([[98, 97], 66, [89, 100]])
  })

  it('keep the rows of a cached result current, and lose those that the user may no longer read', async () => {
    const readRules = { cards: ({ identity }) => (identity === 'admin' ? [] : [where('status', 'open')]) }
    const hub = boardHub({ readRules, authenticate: (identity = 'admin') => ({ identity, spaces: '*' }) })
    const client = open(hub, { storage: memoryStorage(), keepMs: 0, token: 'ann' })
    const best = client.watch(...top(2))
    await complete(best)
    best.stop()
    hub.admin.write(() =>
      hub.admin.cards.save([
        { id: 100, status: 'done' },
        { id: 98, title: 'Changed' },
      ]),
    )
    client.transport.setOnline(false)
    expect(client.watch(...top(2)).states).toMatchObject([
      { status: 'cached', value: [{ id: 98, title: 'Changed' }, { id: 97 }] },
    ])
  })

  it('keep no more than cacheKeys of earlier results, the latest first', async () => {
    const [hub, storage] = [boardHub(), memoryStorage()]
    let now = 0
    const scheduler = Object.assign(Object.create(asyncScheduler), { now: () => now++ })
    const first = open(hub, { storage, keepMs: 0, cacheKeys: 30, scheduler })
    const page = (skipped) => [orderBy('score'), offset(skipped), limit(2)]
    for (const skipped of [20, 40, 60, 80]) {
      await first.link.fetch(first.store.select(Card).pipe(...(page(skipped) as [])))
    }
    await leave(first)
    const second = open(hub, { storage, online: false })
    await second.link.restored
    expect([20, 40, 60, 80].map((skipped) => second.watch(...page(skipped)).status)).toEqual([
      'loading',
      'loading',
      'cached',
      'cached',
    ])
    expect(second.cards.count()).toBe(24)
  })

  it('open a storage that had the model whole, and give it back whole', async () => {
    const [hub, storage] = [boardHub(), memoryStorage()]
    const whole = open(hub, { storage, models })
    await whole.link.ready
    whole.transport.setOnline(false)
    whole.cards.update(1, { title: 'Unsent' })
    await leave(whole)

    const partial = open(hub, { storage })
    await complete(partial.watch(...top(1)))
    await partial.link.flush()
    expect([partial.cards.count(), hub.admin.cards.find(1).title]).toEqual([6, 'Unsent'])
    await leave(partial)

    const again = open(hub, { storage, models, online: false })
    const all = again.watch()
    await again.link.restored
    expect(all.status).toBe('loading')
    again.transport.setOnline(true)
    await again.link.ready
    expect(all.ids.length).toBe(100)
  })

  it('show a cached result for a model that is added after the storage has been read', async () => {
    const [hub, storage] = [boardHub(), memoryStorage()]
    const first = open(hub, { storage })
    await complete(first.watch(...top(2)))
    await leave(first)
    const second = open(hub, { storage, models: [Board] })
    await eventually(() => expect(record(second.link.status$)[0].state).toBe('online'))
    expect(rowsIn(second.heard())).toEqual([])
    second.transport.setOnline(false)
    second.link.add([onDemand(Card)])
    const best = second.watch(...top(2))
    await eventually(() => expect([best.status, best.ids]).toEqual(['cached', [100, 99]]))
    second.transport.setOnline(true)
    await complete(best)
    expect(rowsIn(second.heard())).toEqual([])
  })

  it('drop a damaged answer, and ask again', async () => {
    const [hub, storage] = [boardHub(), memoryStorage()]
    const first = open(hub, { storage })
    await complete(first.watch(...top(1)))
    await leave(first)
    const [[key]] = await storage.read('sync%20default/q/')
    await storage.write(new Map([[key, '{"version":1,"query":"{"}']]), ['none', undefined])
    const second = open(hub, { storage })
    const best = second.watch(...top(1))
    await complete(best)
    expect([best.ids, second.errors]).toEqual([[100], []])
  })
})

describe('server rendering', () => {
  async function rendered(hub) {
    const server = open(hub)
    await complete(server.watch(orderBy('score', 'desc'), offset(10), limit(2)), server.watch(countRows()))
    const store = createStore()
    store.hydrate(plain(server.store.getState()))
    return store
  }

  it.each([
    ['without a storage', () => undefined],
    ['with one', memoryStorage],
  ])('hands results over, and the browser fetches no row again, %s', async (_, newStorage) => {
    const [hub, storage] = [boardHub(), newStorage()]
    const browser = open(hub, { store: await rendered(hub), storage, online: false })
    const [page, count] = [browser.watch(orderBy('score', 'desc'), offset(10), limit(2)), browser.watch(countRows())]
    await browser.link.restored
    browser.transport.setOnline(true)
    await complete(page, count)
    expect(page.states.map(({ value }) => ids(value).join())).toEqual(page.states.map(() => '90,89'))
    expect([count.states[0].value, rowsIn(browser.heard())]).toEqual([100, []])
    hub.admin.write(() => hub.admin.cards.update(90, { title: 'Changed' }))
    expect(page.value[0].title).toBe('Changed')
    if (!storage) return
    await leave(browser)
    const next = open(hub, { storage, online: false })
    await next.link.restored
    expect(next.watch(orderBy('score', 'desc'), offset(10), limit(2)).ids).toEqual([90, 89])
  })

  it('adds nothing to the state of a store without on-demand queries', () => {
    expect(Object.keys(open(boardHub(), { models: [Board] }).store.getState())).toEqual(['entities'])
  })
})
