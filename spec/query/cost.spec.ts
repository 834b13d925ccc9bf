import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { countRows, createStore, include, limit, orderBy, rowChanges, sumOf, where, whereHas } from 'rxjs-entity-store'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { partsOf } from '../../lib/store/store'
import { Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

function storeOf(size) {
  const store = createStore()
  store
    .repo(User)
    .save(Array.from({ length: size / 10 }, (_, id) => ({ id, roles: [{ id: id % 5 }], tags: [{ id: 1 }] })))
  store.repo(Post).save(Array.from({ length: size }, (_, id) => ({ id, userId: id % (size / 10), score: id })))
  return store
}

describe('the work for one write does not grow with unrelated rows', () => {
  it.each([
    ['a filter', Post, (look) => [where(look)]],
    ['a window', Post, (look) => [orderBy((post) => look(post) && post['score'], 'desc'), limit(5)]],
    ['a join', User, (look) => [include('posts', where(look)), include('roles', where(look))]],
    ['a nested join', User, (look) => [include('posts', include('user', where(look)), where(look))]],
    ['whereHas', User, (look) => [whereHas('posts', where(look), '>', 1), countRows()]],
    ['a sum', Post, (look) => [where(look), sumOf('score')]],
    ['row changes', Post, (look) => [orderBy((post) => look(post) && post['score']), rowChanges()]],
  ])('under %s', (_, model, operators) => {
    const [few, many] = [200, 5000].map((size) => {
      const store = storeOf(size)
      const look = jest.fn(() => true)
      store
        .select(model)
        .pipe(...(operators(look) as []))
        .subscribe()
      look.mockClear()
      store.repo(Post).update(3, { score: 1e6, userId: 4 })
      return look.mock.calls.length
    })
    expect(many).toBe(few)
    expect(few).toBeGreaterThan(0)
  })

  it('nor with the size of a parent that has grown', () => {
    const store = storeOf(10)
    const look = jest.fn(() => true)
    const results = record(store.select(User).pipe(include('roles', where(look))))
    store.repo(User).save({ id: 0, roles: Array.from({ length: 500 }, (_, id) => ({ id })) })
    look.mockClear()
    store.repo(User).attach(0, 'roles', 7, { level: 1 })
    expect(look).toHaveBeenCalledTimes(1)
    expect(results[2][0].roles[0]).toBe(results[0][0].roles[0])
  })

  it('and a join looks only at the rows that it returns', () => {
    const look = jest.fn(() => true)
    storeOf(28_000)
      .repo(User)
      .whereId([1, 2, 3, 4])
      .with('posts', (posts) => posts.where(look))
      .get()
    expect(look).toHaveBeenCalledTimes(40)
  })
})

describe('subscriptions', () => {
  it('are routed by key or indexed value', () => {
    const store = storeOf(10_000)
    const look = jest.fn(() => true)
    for (let id = 0; id < 1000; id++) store.select(Post).pipe(where('userId', id), where(look)).subscribe()
    look.mockClear()
    store.repo(Post).update(3, { title: 'New' })
    expect(look).toHaveBeenCalledTimes(1)
  })

  it('to equal queries share their work and their result', () => {
    const store = storeOf(10)
    const look = jest.fn(() => true)
    const [first, second] = [
      record(store.select(Post).pipe(where(look), limit(3))),
      record(store.repo(Post).limit(3).where(look).get$()),
    ]
    expect(look).toHaveBeenCalledTimes(10)
    expect(first[0]).toBe(second[0])
  })

  it('are errored alone by a predicate that throws', () => {
    const store = storeOf(10)
    const errors = []
    const fussy = (title) => title === '' || JSON.parse(title)
    store
      .select(User)
      .pipe(include('posts', where('title', fussy)))
      .subscribe({ error: ({ name }) => errors.push(name) })
    const others = record(store.select(Post).pipe(where('title', 'New')))
    store.repo(Post).update(3, { title: 'New' })
    store.repo(Post).update(4, { title: 'New' })
    expect([errors, others.map(ids)]).toEqual([['SyntaxError'], [[], [3], [3, 4]]])
    expect(watchersOf(store)).toBe(1)
  })

  it('keep a window full while the table is drained from its front', () => {
    const store = storeOf(1000)
    const results = record(store.select(Post).pipe(orderBy('score'), limit(2)))
    for (let id = 0; id < 999; id++) store.repo(Post).destroy(id)
    expect(results.map(([{ id }]) => id)).toEqual([...Array(1000).keys()])
  })
})

function watchersOf(store) {
  const tables = [...partsOf(store).writer.database.tables.values()]
  return tables
    .flatMap(({ scan, byKey, indexes }) => [scan, byKey, ...indexes])
    .reduce((sum, { watched }) => sum + watched, 0)
}

describe('everything is released', () => {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')

  async function growthOf(work) {
    const used = async () => {
      await new Promise((resolve) => setTimeout(resolve))
      collect()
      return process.memoryUsage().heapUsed
    }
    // The heap holds optimised code too, of which a shorter warm-up leaves half a megabyte still to be made.
    await work(10_000)
    const before = await used()
    await work(10_000)
    return (await used()) - before
  }

  it('on unsubscription, and when a parent leaves', () => {
    const store = storeOf(4000)
    const query$ = store
      .select(User)
      .pipe(limit(15), whereHas('posts'), include('roles', include('users')), include('tags'), include('favourites'))
    expect(watchersOf(store)).toBe(0)
    const subscription = query$.subscribe()
    expect(watchersOf(store)).toBeGreaterThan(30)
    subscription.unsubscribe()
    expect(watchersOf(store)).toBe(0)
    query$.subscribe()
    store.repo(User).flush()
    expect(watchersOf(store)).toBe(1)
  })

  it.each([
    ['a whole table', User, [include('posts'), include('roles')], 4],
    ['half a table', User, [where((user) => user['id'] % 2), include('posts'), include('roles')], 4],
    ['a long page', User, [limit(100), include('posts')], 2],
    ['many children with their parents', Post, [where('score', '>', 500), include('user')], 2],
  ])('by the joins of %s, which watch no key', (_, model, operators, watchers) => {
    const store = storeOf(2000)
    const subscription = store
      .select(model as typeof User)
      .pipe(...(operators as []))
      .subscribe()
    expect(watchersOf(store)).toBe(watchers)
    store.repo(Post).query().limit(50).update({ userId: 1 })
    subscription.unsubscribe()
    expect(watchersOf(store)).toBe(0)
  })

  it('by the join of a list that was once most of its table', () => {
    const store = storeOf(20)
    const results = record(store.select(User).pipe(where('name', ''), include('roles')))
    store.repo(User).save(Array.from({ length: 500 }, (_, at) => ({ id: at + 2, name: 'Other' })))
    store.repo(User).attach(1, 'roles', 0)
    const { scan, indexes } = partsOf(store).writer.database.tables.get('roleUser')
    expect([scan, ...indexes].flatMap((lookup) => lookup['listeners'])).toEqual([])
    store.repo(User).detach(0, 'roles')
    expect(results.map((users) => users.map(({ roles }) => ids(roles)))).toEqual([
      [[0], [1]],
      [[0], [0, 1]],
      [[], [0, 1]],
    ])
    expect(results[1][0]).toBe(results[0][0])
  })

  it('by 10,000 queries that are built and dropped', async () => {
    const store = storeOf(200)
    const growth = await growthOf((count) => {
      for (let at = 0; at < count; at++) {
        store
          .select(User)
          .pipe(where('id', [at % 20, at + count]), include('roles'))
          .subscribe()
          .unsubscribe()
      }
    })
    expect(growth).toBeLessThan(600_000)
  })

  it('by 10,000 commits that are settled', async () => {
    const store = storeOf(200)
    const link = sync(store, memoryHub({ logSize: 10 }).connect(), { models: [Post] })
    store.table(Post).subscribe()
    const growth = await growthOf(async (count) => {
      for (let score = 0; score < count; score++) {
        store.repo(Post).update(score % 200, { score: score + count })
        await link.flush()
      }
    })
    expect(growth).toBeLessThan(600_000)
  })
})
