import { lastValueFrom } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { createHistory, editSession } from 'rxjs-entity-store/history'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { createTestStore, scriptedTransport } from 'rxjs-entity-store/testing'
import { eventually, socketTo, startHub } from '../hub/clients'
import { ids, record, thrown } from '../support/observe'
import { client, model, restApi, rowsOn } from './support'

const Order = model('orders', (m) => ({ title: m.string('') }))
const Invoice = model('invoices', () => ({}))

/** Servers on which Ada has order 1 and invoice 9, and Bob has order 2. They refuse the title `'bad'`. */
const SERVERS = {
  async 'a WebSocket'() {
    let user = 'ada'
    const seen = []
    const hub = await startHub({
      authenticate: (identity) => (seen.push('hello'), identity && { identity, spaces: '*' }),
      canRead: ({ user, key }) => (key === '2') === (user.identity === 'bob'),
      canWrite: ({ key, after }) => (seen.push(key), after?.title !== 'bad' || 'A bad title.'),
    })
    for (const [entity, id] of [
      ['orders', 1],
      ['orders', 2],
      ['invoices', 9],
    ] as const) {
      await hub.space().save(entity, id, { id })
    }
    const transport = socketTo(hub.url, { token: () => user, retryMs: 600_000, maxRetryMs: 600_000 })
    return { transport, seen, logIn: (next) => (user = next), stored: async () => ids(await hub.space().all('orders')) }
  },
  async REST() {
    let user = 'ada'
    const api = restApi({ orders: [{ id: 1 }], invoices: [{ id: 9 }] })
    const hidden = [{ id: 2 }]
    const logIn = (next) => {
      if (next === 'bob') api.tables.orders.push(...hidden.splice(0, 1, ...api.tables.orders.splice(0)))
      user = next
    }
    const transport = api.connect({
      fetch: (url, request) => (user ? api.fetch(url, request) : Promise.resolve(new Response('', { status: 401 }))),
    })
    return { transport, seen: api.requests, logIn, stored: async () => ids([...api.tables.orders, ...hidden]).sort() }
  },
}

describe.each(Object.keys(SERVERS))('over %s', (kind) => {
  describe.each([
    ['without a storage', () => undefined],
    ['with a storage', memoryStorage],
  ])('%s', (_, newStorage) => {
    async function setUp(options = {}) {
      const [server, storage] = [await SERVERS[kind](), newStorage()]
      return { ...server, storage, ...client(server.transport, [Order], { storage, ...options }) }
    }

    it('makes no request while it is paused', async () => {
      const { link, repo, seen, status, stored } = await setUp({ paused: true })
      repo.save({ id: 3 })
      const flushed = link.flush()
      await link.saved()
      expect([seen, status()]).toEqual([[], { state: 'offline', paused: true, pending: 1 }])
      link.resume()
      await flushed
      link.pause()
      const before = seen.length
      const written = link.write(() => repo.save({ id: 4 }))
      await link.saved()
      expect([seen.length, await stored()]).toEqual([before, [1, 2, 3]])
      link.resume()
      await written
      expect([await stored(), status()]).toEqual([[1, 2, 3, 4], { state: 'online', pending: 0 }])
    })

    it('is no longer blocked after resume', async () => {
      const { link, logIn, status, repo } = await setUp({ paused: true })
      logIn(undefined)
      link.resume()
      await eventually(() => expect(status().state).toBe('blocked'))
      logIn('ada')
      link.resume()
      await link.ready
      expect(ids(repo.all())).toEqual([1])
    })

    it('shows and sends nothing of the last user after a reset', async () => {
      const { store, link, repo, logIn, rejections, stored, storage } = await setUp()
      await link.ready
      const history = createHistory(store as never)
      link.pause()
      repo.destroy(1)
      const written = link.write(() => repo.save({ id: 3, title: 'of Ada' }))
      await link.saved()
      const cleared = link.reset()
      expect([repo.all(), rejections.map(({ code }) => code), record(history.canUndo$)]).toEqual([
        [],
        ['RESET', 'RESET'],
        [false],
      ])
      await expect(written).rejects.toMatchObject({ code: 'REJECTED', rejection: { code: 'RESET' } })
      await cleared
      expect((await storage?.read(''))?.map(([key]) => key.split('/')[1]) ?? ['head']).toEqual(['head'])

      logIn('bob')
      link.resume()
      await link.ready
      await link.flush()
      expect([ids(repo.all()), await stored(), rejections.length]).toEqual([[2], [1, 2], 2])
    })

    it('loads and sends a model that is added, and is ready only then', async () => {
      const { store, link, repo } = await setUp()
      await link.ready
      const invoices = store['repo'](Invoice)
      invoices.save({ id: 8 })
      const written = link.write(() => repo.save({ id: 3 }))
      link.add([Invoice, Order])
      await link.ready
      expect(ids(invoices.all()).sort()).toEqual([8, 9])
      await Promise.all([written, link.flush()])
      expect([ids(invoices.all()).sort(), ids(repo.all())]).toEqual([
        [8, 9],
        [1, 3],
      ])
    })

    it('settles each write by its own outcome', async () => {
      const { link, repo, stored } = await setUp()
      const failure = new Error('Thrown.')
      const outcomes = await Promise.allSettled([
        link.write(() => repo.save({ id: 3 }).id),
        link.write(() => repo.save({ id: 4, title: 'bad' })),
        link.write(() => 'nothing to write'),
        link.write(() => {
          repo.save({ id: 5 })
          throw failure
        }),
      ])
      expect(outcomes).toMatchObject([
        { value: 3 },
        {
          reason: {
            name: 'SyncError',
            code: 'REJECTED',
            rejection: { reason: expect.stringContaining('A bad title.') },
          },
        },
        { value: 'nothing to write' },
        { reason: failure },
      ])
      expect(await stored()).toEqual([1, 2, 3])
    })
  })
})

it('gives the script of a test its turn through pause, add, write and reset', async () => {
  const server = scriptedTransport()
    .push(Order, { id: 1 } as never)
    .push(Invoice, { id: 9 } as never)
    .reject('No.')
  const { store, link, repo } = client(server, [Order], { paused: true })
  expect(repo.count()).toBe(0)
  link.resume()
  link.add([Invoice])
  await expect(link.write(() => repo.destroy(1))).rejects.toMatchObject({ rejection: { reason: 'No.' } })
  expect([ids(repo.all()), ids(store['repo'](Invoice).all())]).toEqual([[1], [9]])
  await link.reset()
  await link.ready
  expect([repo.count(), server.batches.length]).toEqual([0, 1])
})

describe('a REST link', () => {
  it('sends a request that is under way only once, through a pause and a new model', async () => {
    const api = restApi({ orders: [], invoices: [] })
    const { link, repo } = client(api.connect(), [Order])
    await link.ready
    const written = link.write(() => repo.save({ id: 1 }))
    await Promise.resolve()
    link.pause()
    link.add([Order, Invoice])
    link.resume()
    await Promise.all([written, link.ready])
    expect(api.requests).toEqual(['GET /orders', 'POST /orders {"id":1,"title":""}', 'GET /invoices'])
  })

  it("forgets the last user's loads and temporary keys", async () => {
    const api = restApi({ orders: [] })
    const { link, repo } = client(api.connect({ omitKey: true, autoload: false }), [Order])
    await link.write(() => repo.save({ id: 'draft' }))
    await lastValueFrom(link.load(Order))
    const waiting = lastValueFrom(link.load(Order, { search: 'of Ada' }))
    link.pause()
    await link.reset()
    expect(await waiting).toMatchObject({ status: 'error', error: { code: 'RESET' } })
    api.tables.orders = []
    link.resume()
    expect(await lastValueFrom(link.load(Order))).toMatchObject({ status: 'loaded', keys: [] })
    expect([repo.save({ id: 'draft' }).id, api.requests.join()]).toEqual(['draft', expect.not.stringContaining('Ada')])
  })
})

it("does not let the last user's edit session write to the next user's record", async () => {
  const server = scriptedTransport().push(Order, { id: 1 } as never)
  const { store, link, repo } = client(server, [Order])
  const form = editSession(store as never, Order, 1)
  form.set({ title: 'of Ada' } as never)
  await link.reset()
  server.push(Order, { id: 1, title: 'of Bob' } as never)
  expect([thrown(() => form.commit()).code, repo.find(1).title]).toEqual(['NOT_FOUND', 'of Bob'])
})

describe('link.write', () => {
  it('gives a repeat, which changes nothing, the outcome of the first', async () => {
    const { link, repo } = client(memoryHub({ latencyMs: 1, canWrite: () => false }).connect(), [Order])
    const outcomes = await Promise.allSettled([0, 1].map(() => link.write(() => repo.save({ id: 1, title: 'twice' }))))
    expect(outcomes).toMatchObject(Array(2).fill({ reason: { code: 'REJECTED' } }))
  })

  it('can be called by a subscriber, but not in a transaction or on a closed link', async () => {
    const { store, link, repo } = client(memoryHub({ canWrite: ({ key }) => key !== '2' }).connect(), [Order])
    let inner
    store['select'](Order, 1).subscribe((order) => order && (inner ??= link.write(() => repo.save({ id: 2 }))))
    await link.write(() => repo.save({ id: 1 }))
    await expect(inner).rejects.toMatchObject({ code: 'REJECTED' })
    await expect(store['transaction'](() => [link.write(() => 1)])[0]).rejects.toMatchObject({ code: 'BAD_OPTION' })
    link.pause()
    const cut = link.write(() => repo.save({ id: 3 }))
    link.close()
    for (const write of [cut, link.write(() => repo.save({ id: 4 }))]) {
      await expect(write).rejects.toMatchObject({ code: 'LINK_CLOSED' })
    }
    expect(ids(repo.all())).toEqual([1, 3])
  })
})

describe('one store', () => {
  it('takes one open link for a model, and the next as soon as that is closed', async () => {
    const hub = memoryHub()
    const { store, link, repo } = client(hub.connect(), [Order])
    const other = client(hub.connect(), [Invoice], { store })
    for (const take of [
      () => sync(store as never, hub.connect(), { models: [Order] }),
      () => other.link.add([Order]),
    ]) {
      expect(thrown(take)).toMatchObject({ code: 'BAD_OPTION', entity: 'orders' })
    }
    link.pause()
    repo.save({ id: 1 })
    const next = store['transaction'](() => (link.close(), client(hub.connect(), [Order], { store })))
    await next.link.flush()
    expect(ids(rowsOn(hub, 'orders'))).toEqual([1])
  })

  it('reports the writes that are pending for one space, and never sends them to another', async () => {
    const hub = memoryHub()
    const { store, link, repo } = client(hub.connect({ space: 'acme' }), [Order])
    await link.write(() => repo.save([{ id: 1 }, { id: 2 }]))
    link.pause()
    repo.save({ id: 3 })
    repo.destroy(1)
    link.close()
    repo.update(2, { title: 'of acme' })
    repo.save({ id: 4 })
    const beta = client(hub.connect({ space: 'beta' }), [Order], { store })
    await beta.link.flush()
    expect([ids(rowsOn(hub, 'orders', { space: 'beta' })), ids(repo.all())]).toEqual([[4], [4]])
    expect(beta.rejections).toMatchObject([{ code: 'RESET', patches: { length: 3 } }])
  })

  it.each([
    ['flush', (repo) => repo.flush()],
    ['fresh', (repo) => repo.fresh([])],
  ])('warns that %s deletes on the server', (method, clear) => {
    const [synced, local] = [createTestStore(), createTestStore()]
    client(memoryHub().connect(), [Order], { store: synced })
    for (const store of [synced, local]) clear((store.repo(Order).save({ id: 1 } as never), store.repo(Order)))
    expect([synced.warnings, local.warnings]).toEqual([[expect.stringMatching(`${method}.*server.*link.reset`)], []])
  })
})

it('rejects a reset whose storage cannot be emptied, and has forgotten the records all the same', async () => {
  const storage = memoryStorage()
  const { link, repo } = client(memoryHub().connect(), [Order], { storage, store: createStore() })
  await link.write(() => repo.save({ id: 1 }))
  link.pause()
  jest.spyOn(storage, 'write').mockRejectedValue(new Error('Denied.'))
  await expect(link.reset()).rejects.toMatchObject({ code: 'STORAGE_BLOCKED' })
  expect(repo.count()).toBe(0)
})
