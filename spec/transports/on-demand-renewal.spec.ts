import { filter, firstValueFrom, Subject } from 'rxjs'
import { CastAttribute, countRows, createStore, include, limit, orderBy, where, whereId } from 'rxjs-entity-store'
import { onDemand } from 'rxjs-entity-store/sync'
import { Browsers } from '../simulation/browser'
import { Clock, Page } from '../simulation/clock'
import { ids } from '../support/observe'
import { model } from '../sync/support'
import { blog, openOnDemand, Post, User } from './on-demand-support'
import { gate, json } from './support'

const top = (count) => [orderBy('score', 'desc'), limit(count)]

/** The values that a query has shown since it was first complete, without repeats. */
function shown({ states }, view = (value) => value) {
  const all = states.slice(states.findIndex(({ status }) => status === 'complete')).map(({ value }) => view(value))
  return all.filter((value, at) => at === 0 || String(value) !== String(all[at - 1]))
}

/** Holds back the next request that fits: before the server carries it out or, with `isApplied`, its reply. */
function hold(network, method, isApplied) {
  const [reached, held, outer] = [gate(), gate(), network.gate]
  network.gate = async (call, answer) => {
    if (call.method !== method) return outer(call, answer)
    network.gate = outer
    const reply = isApplied && answer()
    reached.release()
    await held
    return reply || answer()
  }
  return { reached, release: held.release }
}

describe('a write over REST', () => {
  it('keeps a new row in its lists and counts, from the write to the renewal', async () => {
    const { watch, posts, link } = openOnDemand(blog())
    const [list, count] = [watch(Post, ...top(2)), watch(Post, countRows())]
    await Promise.all([list.complete(), count.complete()])

    await link.write(() => posts.save({ title: 'New', score: 999 }))

    expect(ids(await list.complete())).toEqual([1000, 30])
    await count.complete()
    expect(shown(list, (rows) => rows.map(({ title }) => title))).toEqual([
      ['Post 30', 'Post 29'],
      ['New', 'Post 30'],
    ])
    expect(shown(count)).toEqual([30, 31])
  })

  it('refills a window after a delete, and renews no query of another model', async () => {
    const { watch, posts, link, lines } = openOnDemand(blog())
    const [list, count] = [watch(Post, ...top(2)), watch(Post, countRows())]
    await Promise.all([list.complete(), count.complete(), watch(User).complete()])
    lines()

    await link.write(() => posts.destroy(30))

    await Promise.all([list.complete(), count.complete()])
    expect(shown(list, ids)).toEqual([
      [30, 29],
      [29, 28],
    ])
    expect(shown(count)).toEqual([30, 29])
    expect(lines().filter((line) => line.includes('users'))).toEqual([])
  })

  it.each([true, false])('counts once while it is in flight, if the server has applied it: %s', async (isApplied) => {
    const { watch, posts, link, network } = openOnDemand(blog())
    const [list, count] = [watch(Post, ...top(3)), watch(Post, countRows())]
    await Promise.all([list.complete(), count.complete()])
    const post = hold(network, 'POST', isApplied)

    const written = link.write(() => posts.save({ title: 'New', score: 999 }))
    await post.reached
    await link.refresh()
    post.release()
    await written

    await Promise.all([list.complete(), count.complete()])
    expect(shown(count)).toEqual([30, 31])
    expect(shown(list, (rows) => rows.map(({ score }) => score))).toEqual([
      [300, 290, 280],
      [999, 300, 290],
    ])
  })

  it("stays in a count when another query's reply shows it before it is confirmed", async () => {
    const { watch, get, posts, link, network } = openOnDemand(blog())
    const count = watch(Post, where('score', '>=', 300), countRows())
    await Promise.all([count.complete(), watch(Post, whereId(1)).complete()])
    const patch = hold(network, 'PATCH', true)

    const written = link.write(() => posts.update(1, { score: 999 }))
    await patch.reached
    await get(Post, ...top(1))
    patch.release()
    await written

    await count.complete()
    expect(shown(count)).toEqual([1, 2])
  })

  it('is not lost to a reply that is older than it', async () => {
    const { watch, posts, link, network } = openOnDemand(blog())
    const count = watch(Post, countRows())
    await count.complete()
    const read = hold(network, 'GET', true)

    const refreshed = link.refresh()
    await read.reached
    await link.write(() => posts.save({ title: 'New' }))
    read.release()
    await refreshed

    await count.complete()
    expect(shown(count)).toEqual([30, 31])
  })

  it('lets a count through that was waiting for it, when it is refused', async () => {
    const { get, posts, link, network } = openOnDemand(blog())
    const [reached, held] = [gate(), gate()]
    network.gate = async ({ method }, answer) =>
      method === 'GET' ? answer() : (reached.release(), await held, json({}, 422))
    const written = link.write(() => posts.save({ title: 'New' })).catch(() => 'refused')
    await reached

    const count = get(Post, countRows())
    held.release()

    expect([await written, await count]).toEqual(['refused', 30])
  })

  it("asks nothing by a temporary key, and then asks by the server's", async () => {
    const { watch, store, posts, link, network, lines } = openOnDemand(blog())
    const post = hold(network, 'POST', false)
    const user = store.repo(User).save({ name: 'Cy' })
    posts.save({ title: 'First', userId: user.id })
    const [own, list] = [watch(User, whereId(user.id)), watch(Post, where('userId', user.id))]

    expect(await list.complete()).toMatchObject([{ title: 'First' }])
    await post.reached
    post.release()
    await link.flush()

    expect(await list.complete()).toMatchObject([{ id: 1001, userId: 1000 }])
    expect(await own.complete()).toMatchObject([{ id: 1000 }])
    expect(shown(list, ({ length }) => length)).toEqual([1])
    expect(lines().filter((line) => line.includes(user.id))).toEqual([])
  })

  it('reaches a row that is not held, and renews the queries that it may enter', async () => {
    const { watch, posts, link, lines } = openOnDemand(blog())
    const [list, count] = [watch(Post, ...top(1)), watch(Post, countRows())]
    await Promise.all([list.complete(), count.complete()])
    lines()

    await link.write(() => (posts.update(3, { score: 999 }), posts.destroy(4)))

    expect(await list.complete()).toMatchObject([{ id: 3, title: 'Post 3' }])
    expect(await count.complete()).toBe(29)
    expect(shown(count)).toEqual([30, 29])
    expect(
      lines()
        .filter((line) => !line.startsWith('GET'))
        .sort(),
    ).toEqual(['DELETE /posts/4', 'PATCH /posts/3'])
  })

  it('saves over a row that is not held, also where the server makes the keys, and deletes one that was just saved', async () => {
    const tables = blog(3)
    const { posts, link, lines } = openOnDemand(tables, { rest: { omitKey: true } })
    await link.write(() => posts.save({ ...tables.posts[0], title: 'Edited' }))
    posts.save({ id: 2, title: 'Brief' })
    posts.destroy(2)
    await link.flush()
    expect(lines().filter((line) => !line.startsWith('GET'))).toEqual(['PATCH /posts/1', 'DELETE /posts/2'])
    expect(tables.posts).toMatchObject([{ id: 1, title: 'Edited' }, { id: 3 }])
  })

  it("probes a cast field with the API's own value", async () => {
    class Cents extends CastAttribute {
      get(cents) {
        return cents / 100
      }
      set(amount) {
        return Math.round(amount * 100)
      }
    }
    const Item = model('items', (m) => ({ id: m.uid(), price: m.number(0) }), { casts: () => ({ price: Cents }) })
    const { get } = openOnDemand({ items: [{ id: 1, price: 10 }] }, { models: [onDemand(Item)], rest: { probe: true } })
    expect([await get(Item, where('price', 55)), await get(Item, where('price', '>=', 5), countRows())]).toEqual([
      [],
      1,
    ])
  })

  it('sends back the embedded rows that no query lists', async () => {
    const Line = model('lines', (m) => ({ id: m.uid(), orderId: m.attr(null), count: m.number(0) }))
    const Order = model('orders', (m) => ({ id: m.uid(), ref: m.string(''), lines: m.hasMany(Line, 'orderId') }))
    const orders = [{ id: 1, ref: 'A', lines: [1, 2].map((id) => ({ id, count: id })) }]
    const { watch, store, link } = openOnDemand({ orders }, { models: [onDemand(Order)], rest: { embeds: ['lines'] } })
    await watch(Order, include('lines', limit(1))).complete()

    await link.write(() => store.repo(Line).update(1, { count: 5 }))

    expect(orders[0].lines).toMatchObject([
      { id: 1, count: 5 },
      { id: 2, count: 2 },
    ])
  })

  it('detaches from an embedded list that no query includes, and syncs one that a query does', async () => {
    const Flag = model('flags', (m) => ({ id: m.attr(null) }))
    const Mark = model('marks', (m) => ({ orderId: m.attr(null), flagId: m.attr(null) }))
    Object.assign(Mark, { primaryKey: ['orderId', 'flagId'] })
    const Order = model('orders', (m) => ({ id: m.uid(), flags: m.belongsToMany(Flag, Mark, 'orderId', 'flagId') }))
    const tables = { orders: [{ id: 1, flags: [1, 2, 3] }], flags: [1, 2, 3, 4].map((id) => ({ id })) }
    const rest = { resources: { orders: { embeds: ['flags'] } } }
    const { watch, store, link } = openOnDemand(tables, { models: [Order, Flag, Mark].map(onDemand), rest })
    await watch(Order).complete()

    await link.write(() => store.repo(Order).detach(1, 'flags', [2, 4]))
    expect(tables.orders[0].flags).toEqual([1, 3])

    await watch(Order, include('flags')).complete()
    await link.write(() => store.repo(Order).syncRelation(1, 'flags', [3, 4]))
    expect(tables.orders[0].flags).toEqual([3, 4])
  })

  it('attaches to an embedded list that no query includes, and lists no key twice', async () => {
    const tables = { ...blog(), posts: [{ id: 1, tags: [1, 2] }] }
    const { watch, posts, link } = openOnDemand(tables, { rest: { resources: { posts: { embeds: ['tags'] } } } })
    await watch(Post).complete()
    await link.write(() => posts.attach(1, 'tags', [2, 3]))
    expect(tables.posts[0].tags).toEqual([1, 2, 3])
  })

  it('attaches through a pivot with a key of its own only once the relation is held', async () => {
    const tables = { ...blog(), postTags: [{ id: 'a', postId: 1, tagId: 2, rank: 0 }] }
    const { watch, posts, link } = openOnDemand(tables)
    await watch(Post, where('id', 1)).complete()
    expect(() => posts.attach(1, 'tags', 2)).toThrow('the link may exist already')
    await watch(Post, where('id', 1), include('tags')).complete()
    await link.write(() => posts.attach(1, 'tags', [2, 3]))
    expect(tables.postTags.map(({ tagId }) => tagId)).toEqual([2, 3])
  })

  it.each([
    [2, 21],
    [99, 1],
  ])(
    'lets a recipe read a default of the saved record %d only once that is confirmed and fetched',
    async (id, score) => {
      const tables = blog()
      const { store, posts, link } = openOnDemand(tables, { batchMs: 60_000 })
      const raise = () => posts.update(id, (post) => void post.score++)
      posts.save({ id, title: 'Mine' })
      await link.fetch(store.select(Post).pipe(whereId(id), include('tags')))
      expect(raise).toThrow('await link.flush() and fetch the record first')
      expect(() => posts.syncRelation(id, 'tags', [])).toThrow('await link.flush()')
      await link.flush()
      await link.fetch(store.select(Post, id))
      await link.write(raise)
      expect(tables.posts.find(({ title }) => title === 'Mine').score).toBe(score)
    },
  )
})

describe('a query over REST is renewed', () => {
  async function watched(options = {}) {
    const tables = blog()
    const client = openOnDemand(tables, options)
    const list = client.watch(Post, ...top(1))
    await list.complete()
    client.lines()
    tables.posts[0].score = 999
    return { ...client, list, tables }
  }

  it('by refresh, which loads no model whole and leaves the status complete', async () => {
    const { link, list, lines } = await watched()

    await link.refresh(User)
    await link.refresh(Post)
    await link.refresh()

    expect(list.states.slice(1)).toMatchObject([{ status: 'complete' }, { status: 'complete', value: [{ id: 1 }] }])
    expect(lines()).toEqual(Array(2).fill('GET /posts?sort=-score,id&limit=6'))
  })

  it('by refreshOn', async () => {
    const refreshOn = new Subject<void>()
    const { store } = await watched({ refreshOn })

    refreshOn.next()

    await firstValueFrom(
      store.select(Post).pipe(
        ...top(1),
        filter(([{ id }]) => id === 1),
      ),
    )
  })

  it('by link.receive and link.request', async () => {
    const { link, list, tables } = await watched()

    link.receive(Post, { saved: tables.posts[0] })
    expect(ids(await list.complete())).toEqual([1])
    await link.request(Post, { key: 2, method: 'PATCH', body: { score: 1000 } })
    expect(ids(await list.complete())).toEqual([2])
  })

  it("when another query's reply shows that one of its rows has changed", async () => {
    const { get, list, tables } = await watched()
    tables.posts[29].score = 0

    await get(Post, whereId(30))

    expect(ids(await list.complete())).toEqual([1])
  })

  it('only when it is used again, if it has no subscriber', async () => {
    const { link, list, watch, lines } = await watched()
    list.end()

    await link.refresh()
    expect(lines()).toEqual([])

    const again = watch(Post, ...top(1))
    expect(again.now()).toMatchObject({ status: 'cached', value: [{ id: 30 }] })
    expect(ids(await again.complete())).toEqual([1])
  })

  it('after a pause, and not during it', async () => {
    const { link, list, watch, lines } = await watched()
    link.pause()

    const [refreshed, users] = [link.refresh(), watch(User)]
    await new Promise(setImmediate)
    expect(lines()).toEqual([])
    link.resume()
    await refreshed

    expect(ids(list.now().value)).toEqual([1])
    expect(await users.complete()).toHaveLength(3)
  })

  it('when the server is back, and is cached until then', async () => {
    const { link, list, network } = await watched()
    network.gate = () => Promise.reject(new TypeError('fetch failed'))

    await expect(link.refresh()).rejects.toMatchObject({ code: 'TRANSPORT_FAILED' })
    expect(list.now()).toMatchObject({ status: 'cached', value: [{ id: 30 }] })
    network.gate = (_, answer) => answer()

    expect(ids(await list.complete())).toEqual([1])
  })

  it('by refresh after an error, which has the status', async () => {
    const { link, list, network } = await watched()
    network.gate = () => json({ detail: 'No.' }, 403)
    await link.refresh()
    expect(list.now().error).toMatchObject({ code: 'QUERY_REFUSED', status: 403 })

    network.gate = (_, answer) => answer()
    await link.refresh()

    expect(list.now()).toMatchObject({ status: 'complete', value: [{ id: 1 }] })
  })

  it.each([
    ['reset', 'RESET'],
    ['close', 'LINK_CLOSED'],
  ])('no further after %s, whatever is on its way', async (end, code) => {
    const { link, list, network, posts, lines } = await watched()
    const read = hold(network, 'GET', true)
    const refreshed = link.refresh().catch((error) => error.code)
    await read.reached
    list.end()

    await link[end]()
    read.release()
    await new Promise(setImmediate)

    expect(await refreshed).toBe(code)
    expect(posts.find(1)).toBeNull()
    expect(lines()).toHaveLength(1)
  })

  it('by the leading tab alone, for the writes and refreshes of any', async () => {
    const [tables, clock] = [blog(), new Clock()]
    const browsers = new Browsers(
      () => 1,
      () => false,
    )
    const openTab = async () => {
      const page = new Page(clock)
      const tab = openOnDemand(tables, { storage: browsers.storageFor(page, 'laptop', 0), scheduler: page.scheduler })
      await clock.runFor(500)
      return tab
    }
    const [, follower] = [await openTab(), await openTab()]
    const count = follower.watch(Post, countRows())
    await clock.runFor(500)

    follower.posts.save({ title: 'New' })
    await clock.runFor(500)
    tables.posts.splice(0, 5)
    const refreshed = follower.link.refresh().then(() => count.now().value)
    await clock.runFor(500)

    expect(await refreshed).toBe(26)
    expect(shown(count)).toEqual([30, 31, 26])
    expect(follower.lines()).toEqual([])
  })

  it('not at all after server rendering has handed it over', async () => {
    const tables = blog()
    const server = openOnDemand(tables)
    await server.get(Post, ...top(2), include('user'))
    const store = createStore()
    store.hydrate(JSON.parse(JSON.stringify(server.store.getState())))

    const browser = openOnDemand(tables, { store })

    expect(await browser.get(Post, ...top(2), include('user'))).toMatchObject([{ id: 30, user: { id: 3 } }, { id: 29 }])
    await new Promise(setImmediate)
    expect(browser.lines()).toEqual([])
  })
})
