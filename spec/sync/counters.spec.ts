import { asyncScheduler, filter, firstValueFrom, Subject } from 'rxjs'
import { CastAttribute, createStore, Model } from 'rxjs-entity-store'
import { ConstrainedVal, handle, Lst, Val } from 'rxjs-entity-store/atoms'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { batchPatches, memoryHub, restTransport } from 'rxjs-entity-store/sync'
import { client, Note } from '../hub/clients'
import { marbles, record, thrown } from '../support/observe'

class Cents extends CastAttribute {
  get = (cents) => cents / 100
  set = (amount) => Math.round(amount * 100)
}

class Post extends Model {
  static entity = 'posts'
  static casts = () => ({ tips: Cents })
  static fields() {
    return {
      id: this.attr(null),
      title: this.string(''),
      likes: this.number(0),
      views: this.number(null),
      tips: this.number(0),
    }
  }
}

async function twoClients(options = {}) {
  const hub = memoryHub(options)
  const join = (linkOptions = {}) => {
    const store = createStore()
    return { ...client(hub.connect(), [Post], { store, ...linkOptions }), store, post: () => handle(store, Post, 1) }
  }
  const [a, b] = [join(), join()]
  await a.link.write(() => a.repo.save({ id: 1, likes: 10 }))
  /** Both work without seeing what the other does. */
  async function apart(workOfA, workOfB = workOfA) {
    b.transport.setOnline(false)
    workOfA(a)
    workOfB(b)
    await a.link.flush()
    b.transport.setOnline(true)
    await b.link.flush()
    expect(a.store.getState()).toEqual(b.store.getState())
    return a.repo.find(1)
  }
  return { hub, a, b, join, apart }
}

describe('increment', () => {
  it('adds at once, takes null for 0, and creates nothing', () => {
    const posts = createStore().repo(Post)
    posts.save({ id: 1 })
    expect([
      posts.increment(1, 'likes'),
      posts.increment('1', 'views', -2.5),
      posts.increment(2, 'likes'),
    ]).toMatchObject([{ likes: 1 }, { likes: 1, views: -2.5 }, null])
  })

  it.each([
    ['title', 1, /posts\[1\].title: "" cannot be incremented/],
    ['likse', 1, /posts\[1\].likse: undefined cannot be incremented/],
    ['likes', NaN, /NaN is no amount/],
    ['likes', '1', /"1" is no amount/],
    ['id', 1, /key/],
  ])('refuses %s and %p', (field, amount, message) => {
    const posts = createStore().repo(Post)
    const post = posts.save({ id: 1 })
    expect(thrown(() => posts.increment(1, field as 'likes', amount as number)).message).toMatch(message)
    expect(posts.all()).toEqual([post])
  })

  it('shows its amount on patches, which batchPatches adds up', () =>
    marbles(({ at, flush }) => {
      const store = createStore()
      const posts = store.repo(Post)
      posts.save({ id: 1, likes: 10 })
      const batches = record(store.patches$.pipe(batchPatches({ scheduler: asyncScheduler })))
      at(1, () => [posts.increment(1, 'likes', 2), posts.increment(1, 'likes', 3)])
      flush()
      const [{ patches, commits }] = batches
      expect(patches).toEqual([{ op: 'replace', path: ['posts', '1', 'likes'], value: 15 }])
      expect([patches[0].by, commits[1].inversePatches[0].by]).toEqual([5, -3])
    }))
})

describe('on a hub, increments add up', () => {
  it.each([
    ['merged', ({ repo }) => [repo.increment(1, 'likes', 2), repo.increment(1, 'likes', 3)], { likes: 20 }],
    ['from null', ({ repo }) => repo.increment(1, 'views', 2), { views: 4 }],
    ['through a cast', ({ repo }) => repo.increment(1, 'tips', 1.5), { tips: 3 }],
    [
      'beside other edits in a transaction',
      ({ repo, store }) =>
        store.transaction(() => [
          repo.increment(1, 'likes'),
          repo.update(1, { title: 'x' }),
          repo.increment(1, 'likes'),
        ]),
      { likes: 14, title: 'x' },
    ],
    [
      'without those that were rolled back',
      ({ repo, store }) =>
        store.transaction(() => [
          thrown(() => store.transaction(() => [repo.increment(1, 'likes', 5), JSON.parse('')])),
          repo.increment(1, 'likes'),
        ]),
      { likes: 12 },
    ],
    ['but not after a set', ({ repo }) => [repo.update(1, { likes: 3 }), repo.increment(1, 'likes')], { likes: 4 }],
    [
      'nor before one',
      ({ repo, store }) => store.transaction(() => [repo.increment(1, 'likes'), repo.update(1, { likes: 3 })]),
      { likes: 3 },
    ],
  ])('%s', async (_, work, expected) => {
    expect(await (await twoClients()).apart(work)).toMatchObject(expected)
  })

  it('in nested values, in lists and in shared values, and within bounds', async () => {
    const { a, apart } = await twoClients()
    const shared = new Val(1)
    await a.link.write(() => {
      a.post().add_attr({
        stats: { hits: 1 },
        list: new Lst([1, 2]),
        stars: new ConstrainedVal(2, { max: 5 }),
        first: shared,
      })
      a.post().add_attr('second', shared)
    })
    const work = ({ post }) => [
      post().stats.hits.add(1),
      post().list[1].add(1),
      post().stars.add(2),
      post().second.add(1),
    ]
    expect(await apart(work)).toMatchObject({ stats: { hits: 3 }, list: [1, 4], stars: 5, first: 3, second: 3 })
  })

  it.each([true, false])('onto a record that was saved without being held, in one transaction: %s', async (isOne) => {
    const { hub, a } = await twoClients()
    const late = client(hub.connect(), [Post], { paused: true })
    const work = () => [late.repo.save({ id: 1 }), late.repo.increment(1, 'likes', 2)]
    if (isOne) late.store['transaction'](work)
    else work()
    expect(late.repo.find(1).likes).toBe(2)
    late.link.resume()
    await late.link.flush()
    expect([a, late].map(({ repo }) => repo.find(1).likes)).toEqual([12, 12])
  })

  it('after a reload, and after a migration that renames their field', async () => {
    class Renamed extends Model {
      static entity = 'posts'
      static fields = () => ({ id: this.attr(null), views: this.number(0) })
    }
    const { hub, a, join } = await twoClients()
    const storage = memoryStorage()
    const leaveUnsent = async (amount) => {
      const tab = join({ storage })
      await tab.link.ready
      await tab.link.flush()
      tab.link.pause()
      tab.repo.increment(1, 'likes', amount)
      await tab.link.saved()
      tab.link.close()
      await a.link.write(() => a.repo.increment(1, 'likes', 100))
    }
    await leaveUnsent(1)
    await leaveUnsent(2)
    expect(a.repo.find(1).likes).toBe(211)

    await a.link.write(() => a.repo.update(1, { views: 1000 }))
    const migrate = ({ posts }) =>
      Object.values(posts).forEach((post) => (post['views'] = post['likes']) && delete post['likes'])
    await client(hub.connect(), [Renamed], { storage, version: 2, migrate }).link.flush()
    expect(a.repo.find(1).views).toBe(1002)
  })

  it('and one whose answer was lost is never shown twice', () =>
    marbles(({ at, flush, scheduler }) => {
      const { transport, repo, store, status } = client(memoryHub({ latencyMs: 10, scheduler }).connect(), [Post], {
        scheduler,
      })
      const seen = record(store['select'](Post, 1))
      at(0, () => repo.save({ id: 1 }))
      at(100, () => repo.increment(1, 'likes'))
      at(125, () => transport.setOnline(false))
      at(200, () => transport.setOnline(true))
      flush()
      expect([seen.map((post) => post?.likes), status()]).toEqual([[undefined, 0, 1], { state: 'online', pending: 0 }])
    }))
})

describe('an undo of increments', () => {
  it('leaves those of others, and so does a redo', async () => {
    const { a, b } = await twoClients()
    const history = createHistory(a.store, { groupMs: 60_000 })
    await a.link.write(() => a.repo.increment(1, 'likes', 1))
    await a.link.write(() => a.repo.increment(1, 'likes', 2))
    const counts = []
    for (const move of [history.undo, history.redo]) {
      await b.link.write(() => b.repo.increment(1, 'likes', 100))
      move()
      await a.link.flush()
      counts.push(b.repo.find(1).likes)
    }
    expect(counts).toEqual([110, 213])
  })

  it('that were never sent takes nothing away, even if the page is reloaded while a backlog leaves', async () => {
    const { a, join } = await twoClients()
    const options = { storage: memoryStorage(), models: [Post, Note] }
    const tab = join(options)
    await tab.link.ready
    const history = createHistory(tab.store, { models: [Post] })
    tab.link.pause()
    tab.repo.increment(1, 'likes', 3)
    // Each of these fills a batch, so the undo cannot leave in the first.
    for (const id of [1, 2]) tab.store.repo(Note).save({ id, text: 'x'.repeat(150_000) })
    history.undo()
    tab.link.resume()
    await firstValueFrom(tab.link.pending$(Note, 1).pipe(filter((isPending) => !isPending)))
    tab.link.pause()
    await tab.link.saved()
    tab.link.close()
    const reloaded = join(options)
    await reloaded.link.flush()
    expect([a.repo.find(1).likes, reloaded.store.repo(Note).count()]).toEqual([10, 2])
  })

  it('on a record that was saved without being held is redone as increments', async () => {
    const { a, join } = await twoClients()
    const late = join({ paused: true })
    const history = createHistory(late.store)
    late.store.transaction(() => [late.repo.save({ id: 1 }), late.repo.increment(1, 'likes', 2)])
    history.undo()
    history.redo()
    late.link.resume()
    await late.link.flush()
    const counts = [a.repo.find(1).likes]
    history.undo()
    await late.link.flush()
    expect([...counts, a.repo.find(1).likes]).toEqual([12, 10])
  })

  it('takes nothing away for one that was refused', async () => {
    const { a, b } = await twoClients({ canWrite: ({ after }) => after.likes !== 13 })
    const history = createHistory(a.store)
    await a.link.write(() => a.repo.increment(1, 'likes', 3)).catch(() => undefined)
    await b.link.write(() => b.repo.increment(1, 'likes', 5))
    history.undo()
    await a.link.flush()
    expect([a.rejections.length, b.repo.find(1).likes]).toEqual([1, 15])
  })
})

it('over REST, an increment goes as the resulting number', async () => {
  const bodies = []
  const fetch = async (_, { method, body }) => {
    if (method === 'GET') return Response.json([{ id: 1, likes: 10 }])
    bodies.push(JSON.parse(body))
    return new Response(null, { status: 204 })
  }
  const { link, repo } = client(restTransport({ baseUrl: '/api', fetch: fetch as never }), [Post])
  await link.ready
  await link.write(() => [repo.increment(1, 'likes'), repo.increment(1, 'likes', 2)])
  expect([bodies, repo.find(1).likes]).toEqual([[{ likes: 13 }], 13])
})

describe('an increment that outlasts its link', () => {
  it.each([
    ['was waiting when the link closed', ({ link, add }) => (link.pause(), add(), add(), link.close()), 112],
    ['was made without one', ({ link, add }) => (link.close(), add(), add()), 112],
    ['was made both before and after', ({ link, add }) => (link.pause(), add(), link.close(), add()), 112],
    ['follows a set', ({ link, add, repo }) => (link.close(), add(), repo.update(1, { likes: 5 }), add()), 6],
  ])('and %s', async (_, work, likes) => {
    const { a, b, join } = await twoClients()
    work({ ...a, add: () => a.repo.increment(1, 'likes') })
    await b.link.write(() => b.repo.increment(1, 'likes', 100))
    await join({ store: a.store }).link.flush()
    expect(b.repo.find(1).likes).toBe(likes)
  })

  it('does not count twice if it had been sent', async () => {
    const { a, b, join } = await twoClients({ canWrite: async () => true })
    const arrived = firstValueFrom(b.store.select(Post, 1).pipe(filter(({ likes }) => likes === 11)))
    a.repo.increment(1, 'likes')
    a.link.close()
    await arrived
    await join({ store: a.store }).link.flush()
    expect(b.repo.find(1).likes).toBe(11)
  })
})

describe('an undo', () => {
  it('of an increment from null leaves those of others', async () => {
    const { a, b } = await twoClients()
    const history = createHistory(a.store)
    for (const { link, repo } of [a, b]) await link.write(() => repo.increment(1, 'views', 5))
    history.undo()
    await a.link.flush()
    expect(b.repo.find(1).views).toBe(5)
  })

  it('takes nothing away if the increment is refused afterwards', async () => {
    const { a, b } = await twoClients({ canWrite: async ({ after }) => after.likes !== 13 })
    const history = createHistory(a.store)
    a.repo.increment(1, 'likes', 3)
    const sent = a.link.flush()
    history.undo()
    await Promise.all([sent, a.link.flush()])
    expect([a.rejections.length, a.repo.find(1).likes, b.repo.find(1).likes]).toEqual([1, 10, 10])
  })

  it('brings back a fraction exactly, and without a hub keeps a number that was set elsewhere', () => {
    const store = createStore()
    const posts = store.repo(Post)
    posts.save({ id: 1, likes: 0.1 })
    const history = createHistory(store)
    store.transaction(() => [0.1, 0.2, 0.3].map((amount) => posts.increment(1, 'likes', amount)))
    history.undo()
    expect(posts.find(1).likes).toBe(0.1)
    history.redo()
    store.transaction(() => posts.update(1, { likes: 0 }), { origin: 'remote' })
    history.undo()
    expect(posts.find(1).likes).toBe(0)
  })
})

it('batches the number that the store shows, though a remote change came before the increment', () => {
  const store = createStore()
  const posts = store.repo(Post)
  posts.save({ id: 1 })
  const flush$ = new Subject()
  const batches = record(store.patches$.pipe(batchPatches({ flush$ })))
  posts.update(1, { likes: 5 })
  store.transaction(() => posts.update(1, { likes: 100 }), { origin: 'remote' })
  posts.increment(1, 'likes')
  flush$.next(null)
  expect(batches[0].patches.map(({ value, by }) => [value, by])).toEqual([[101, undefined]])
})
