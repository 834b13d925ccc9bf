import { of } from 'rxjs'
import {
  include,
  inStore,
  limit,
  Model,
  orderBy,
  orderByKeys,
  where,
  whereAny,
  whereHas,
  whereId,
  whereIn,
  whereNotIn,
} from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { createHistory, editSession } from 'rxjs-entity-store/history'
import { restTransport } from 'rxjs-entity-store/sync'
import { linkTo } from '../hub/clients'
import { blogModels, Image, Post, Role, RoleUser, Tagging, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

/** Its server gives each new record the key that `keys` has for its own, and makes a slug of a new `title`. */
async function connect(keys, models = blogModels) {
  const fetch = async (url, { method, body = '{}' }) => {
    if (method !== 'POST' && method !== 'PATCH') return Response.json(method === 'GET' ? [] : {})
    const sent = JSON.parse(body)
    if (url.includes('/pages')) return Response.json(sent.title ? { ...sent, slug: sent.title.toLowerCase() } : sent)
    return method === 'POST'
      ? Response.json({ ...sent, id: keys[sent.id] ?? sent.id }, { status: 201 })
      : Response.json(sent)
  }
  const { store, link } = linkTo(restTransport({ baseUrl: '/api', fetch }), { models, batchMs: 0 })
  await link.ready
  return { store, link, users: store.repo(User), posts: store.repo(Post), pivots: store.repo(RoleUser) }
}

const KEYS = { ada: 1, bob: 2, p: 11, q: 12, admin: 21, guest: 22, tagging: 31 }

/** `meanwhile` runs while the records still have their first keys, and its result comes back as `early`. */
async function blog(meanwhile = (_) => undefined) {
  const world = await connect(KEYS)
  world.store.repo(Role).save([{ id: 'admin' }, { id: 'guest' }])
  world.users.save([
    { id: 'ada', name: 'Ada', posts: [{ id: 'p' }], roles: ['admin'], favouriteIds: ['p'] },
    { id: 'bob', name: 'Bob', posts: [{ id: 'q' }] },
  ])
  const early = meanwhile(world)
  await world.link.flush()
  expect(ids(world.users.all())).toEqual([1, 2])
  return { ...world, early }
}

const idsOf = (repo, key, relation) => ids(repo.with(relation).find(key)[relation])
const pairs = (rows) => rows.map(({ userId, roleId }) => [userId, roleId])

describe('a query by a former key', () => {
  it('pages and counts the many rows that refer to it, before and after the key is replaced', async () => {
    const { store, link, users, posts } = await connect(KEYS)
    users.save({ id: 'ada', posts: Array.from({ length: 100 }, (_, id) => ({ id, score: -id })) })
    const page = () => posts.where('userId', 'ada').orderBy('score').offset(70).limit(2)
    const [pages, counts] = [record(page().get$()), record(posts.where('userId', 'ada').count$())]
    await link.flush()
    store.repo(Post).save({ id: 100, userId: 1, score: -100 })
    expect([pages[0], pages.at(-1), page().get(), record(page().get$())[0]].map(ids)).toEqual([
      [29, 28],
      [30, 29],
      [30, 29],
      [30, 29],
    ])
    expect(counts).toEqual([100, 101])
  })

  const cases = [
    ['whereId', User, [whereId('ada')], [1]],
    ['whereId, with both keys', User, [whereId(['ada', 1, 'bob'])], [1, 2]],
    ['where', User, [where('id', 'ada')], [1]],
    ['where, unequal', User, [where('id', '!=', 'ada')], [2]],
    ['whereIn, with both keys', User, [whereIn('id', ['ada', 1])], [1]],
    ['whereNotIn', User, [whereNotIn('id', ['bob'])], [1]],
    ['whereAny', User, [whereAny(where('id', 'bob'), where('name', 'Eve'))], [2]],
    ['orderByKeys', User, [orderByKeys(['bob', 'ada', 1])], [2, 1]],
    ['a foreign key', Post, [where('userId', 'ada')], [11]],
    ['a foreign key, with both keys', Post, [whereIn('userId', ['ada', 1, 'bob'])], [11, 12]],
    ['a foreign key, unequal', Post, [where('userId', '!=', 'ada')], [12]],
    ['a foreign key, with a limit', Post, [where('userId', 'bob'), orderBy('title'), limit(1)], [12]],
    ['a path', Post, [where('user.id', 'bob')], [12]],
    ['whereHas', User, [whereHas('posts', where('id', 'q'))], [2]],
    ["a pivot's key", User, [whereHas('roles', where('pivot.roleId', 'admin'))], [1]],
  ]

  it.each(cases)('finds each record once, whenever it was opened: %s', async (_, model, operators, expected) => {
    const watch = ({ store }) => store.select(model).pipe(...operators)
    const before = await blog((world) => record(watch(world)))
    expect(before.early.map(({ length }) => length)).toEqual(before.early.map(() => expected.length))
    expect(ids(before.early.at(-1))).toEqual(expected)
    expect(ids(record(watch(await blog()))[0])).toEqual(expected)
  })

  it('goes on following the records that refer to it', async () => {
    const { posts, early } = await blog(({ posts }) => record(posts.where('userId', 'ada').get$()))
    posts.save({ id: 13, userId: 1 })
    posts.update(11, { userId: 2 })
    posts.destroy(13)
    expect(early.slice(-3).map(ids)).toEqual([[11, 13], [13], []])
  })

  it('shows the new key, also if a load has brought the record first', async () => {
    const { store, link, users } = await connect(KEYS)
    users.save([{ id: 'ada' }, { id: 'bob' }])
    const shown = ['ada', 'bob'].map((key) => record(store.select(User, key)))
    const all = record(store.select(User))
    store.transaction(() => users.save({ id: 2 }), { origin: 'remote' })
    await link.flush()
    expect([...shown, all.at(-1)].map(ids)).toEqual([
      ['ada', 1],
      ['bob', 2],
      [1, 2],
    ])
  })

  it('keeps a live list right while new records swap their keys', async () => {
    const { store, link, users } = await connect({ 1: 2, [-2 - 2 ** 40]: 3, 2: 3, 7: 8 })
    users.save([
      { id: 1, name: 'a' },
      { id: 7, name: 'b' },
      { id: 2, name: 'c' },
    ])
    const all = record(store.select(User))
    await link.flush()
    expect(all.at(-1)).toEqual(users.all())
    users.destroy(2)
    expect(all.at(-1).map(({ id, name }) => [id, name])).toEqual([
      [8, 'b'],
      [3, 'c'],
    ])
  })

  it('works in the builder, for reads and for writes', async () => {
    const { users, posts } = await blog()
    expect(ids(users.find(['ada', 1, 'bob']))).toEqual([1, 2])
    expect(posts.whereIn('userId', ['ada', 1]).count()).toBe(1)
    expect(ids(posts.where('userId', 'ada').update({ score: 1 }))).toEqual([11])
    expect(ids(posts.where('id', 'q').delete())).toEqual([12])
    expect(ids(posts.destroy(['p', 11]))).toEqual([11])
  })

  it('minds the type of a morph key', async () => {
    const { store } = await blog()
    const images = store.repo(Image)
    images.save([
      { id: 1, ownerId: 1, ownerType: 'users' },
      { id: 2, ownerId: 1, ownerType: 'posts' },
    ])
    expect(ids(images.where('ownerId', 'ada').get())).toEqual([1])
    expect(images.update(1, { ownerId: 'bob' }).ownerId).toBe(2)
  })

  it('finds a foreign key by former text that spells a number', async () => {
    const { link, users, posts } = await connect({ '007': 1 })
    users.save({ id: '007', posts: [{ id: 11 }] })
    await link.flush()
    expect([posts.where('userId', '007').count(), posts.where('userId', '07').count()]).toEqual([1, 0])
  })

  it('finds a pivot by any mix of keys, even one that is newer than they are', async () => {
    const { users, pivots, early } = await blog(({ pivots }) => record(pivots.find$(['bob', 'guest'])))
    users.attach(2, 'roles', 22)
    for (const key of [
      ['ada', 'admin'],
      [1, 'admin'],
      ['ada', 21],
    ]) {
      expect(pairs([pivots.find(key)])).toEqual([[1, 21]])
    }
    expect(pairs(pivots.where('userId', 'bob').where('roleId', 22).get())).toEqual([[2, 22]])
    expect(pivots.update(['bob', 22], { level: 3 }).level).toBe(3)
    pivots.destroy([2, 'guest'])
    expect(early.map((pivot) => pivot && pivot.level)).toEqual([null, 0, 3, null])
  })

  it('joins to a record that was read before its key was replaced', async () => {
    const { store, users, early } = await blog(({ users }) => users.find('ada'))
    const loaded = users.with('posts').with('roles').with('favourites').load(early)
    expect([loaded.posts, loaded.roles, loaded.favourites].map(ids)).toEqual([[11], [21], [11]])
    expect(ids(record(of([early]).pipe(inStore(store), include('posts')))[0][0].posts)).toEqual([11])
  })

  it('reads a snapshot, which still shows what it held', async () => {
    const { early } = await blog(({ store }) => record(store.table(User)))
    expect([early[0].get('ada').id, early[0].has(1)]).toEqual(['ada', false])
    expect([early.at(-1).get('ada').id, early.at(-1).has('ada'), early.at(-1).size]).toEqual([1, true, 2])
  })
})

describe('a write by a former key', () => {
  it('attaches, detaches and syncs, for the owner and for the related records', async () => {
    const { users, pivots } = await blog()
    users.attach('ada', 'roles', { admin: { level: 2 }, guest: { level: 1 } })
    expect(pivots.all().map(({ userId, roleId, level }) => [userId, roleId, level])).toEqual([
      [1, 21, 2],
      [1, 22, 1],
    ])
    users.syncRelation('ada', 'roles', ['admin'])
    expect(pivots.all()).toEqual([{ userId: 1, roleId: 21, level: 2 }])
    users.detach('ada', 'roles', 'admin')
    users.attach('ada', 'posts', 'q')
    users.detach('ada', 'posts', 'p')
    users.attach('ada', 'favourites', ['p', 'q'])
    expect(users.find(1).favouriteIds).toEqual([11, 12])
    users.detach('ada', 'favourites', 'p')
    users.attach('ada', 'boss', 'bob')
    expect([pivots.count(), idsOf(users, 1, 'posts')]).toEqual([0, [12]])
    expect(users.find(1)).toMatchObject({ favouriteIds: [12], bossId: 2 })
    users.detach('ada', 'boss', 'bob')
    expect(users.find(1).bossId).toBeNull()
  })

  it('detaches a record that was read earlier, and one that is no longer held', async () => {
    const { store, users, pivots, early } = await blog(({ posts }) => posts.find('p'))
    users.detach(1, 'posts', early)
    store.transaction(() => store.repo(Role).flush(), { origin: 'remote' })
    users.detach(1, 'roles', 'admin')
    expect([idsOf(users, 1, 'posts'), pivots.count()]).toEqual([[], 0])
  })

  it('saves, updates and revives a tree that was read earlier, and changes nothing', async () => {
    const read = ({ users }) =>
      users
        .with('posts', (posts) => posts.with('user'))
        .with('roles')
        .with('favourites')
        .find('ada')
    const { store, users, early } = await blog(read)
    const [commits, warn] = [record(store.patches$), jest.spyOn(console, 'warn')]
    for (const tree of [early, early.$toJson()]) {
      for (const result of [
        users.save(tree, { prune: true }),
        users.update('ada', tree),
        users.update(tree),
        users.revive(tree),
      ]) {
        expect([[result], result.posts, result.roles, result.favourites].map(ids)).toEqual([[1], [11], [21], [11]])
      }
    }
    expect([commits, warn.mock.calls]).toEqual([[], []])
    warn.mockRestore()
  })

  it('takes bare keys, and lists a record once that a payload names in both ways', async () => {
    const { users, pivots } = await blog()
    users.save({ id: 'bob', boss: 'ada', roles: ['guest'], posts: ['p'], favouriteIds: ['q'], favourites: ['q', 'p'] })
    expect(users.find(2)).toMatchObject({ bossId: 1, favouriteIds: [12, 11] })
    expect([pairs(pivots.all()), idsOf(users, 2, 'posts')]).toEqual([
      [
        [1, 21],
        [2, 22],
      ],
      [11, 12],
    ])
  })

  it("does not move another pair's pivot that a payload names", async () => {
    const { store, link, users } = await blog()
    users.save({ id: 1, tags: [{ id: 5, pivot: { id: 'tagging' } }] })
    await link.flush()
    users.save({ id: 2, tags: [{ id: 5, pivot: { id: 'tagging' } }] })
    expect(
      store
        .repo(Tagging)
        .all()
        .map(({ itemId }) => itemId),
    ).toEqual([1, 2])
  })

  it('takes it in a recipe, and in firstOrCreate and updateOrCreate', async () => {
    const { users, posts } = await blog()
    expect(posts.update('p', (draft) => void Object.assign(draft, { id: 'p', userId: 'bob' })).userId).toBe(2)
    expect(users.firstOrCreate({ id: 'ada' }, { name: 'Eve' }).name).toBe('Ada')
    expect(posts.updateOrCreate({ userId: 'bob' }, { score: 4 })).toMatchObject({ id: 11, score: 4 })
  })

  it('leaves a number in a payload as it is', async () => {
    const { link, users, posts } = await connect({ 5: 10 })
    users.save({ id: 5, name: 'Ada' })
    await link.flush()
    expect([users.find(5).id, users.where('id', 5).first().id]).toEqual([10, 10])
    expect(posts.save({ id: 1, userId: 5 }).userId).toBe(5)
    expect(users.updateOrCreate({ id: 5 }, { name: 'Eve' }).id).toBe(5)
    expect(users.find([5, 10]).map(({ name }) => name)).toEqual(['Ada', 'Eve'])
  })

  it("gives the record's one handle, whose fields take former keys too", async () => {
    const { store, users, early } = await blog(({ store }) => handle(store, User, 'ada'))
    expect(handle(store, User, 'ada')).toBe(early)
    early.bossId.set('bob')
    early.favouriteIds.push('q')
    expect(users.find(1)).toMatchObject({ bossId: 2, favouriteIds: [11, 12] })
  })

  it('keeps the copies of a shared record up to date', async () => {
    const share = ({ store }) => handle(store, User, 'ada').add_attr('pinned', handle(store, Post, 'p'))
    const { users, posts } = await blog(share)
    posts.update('p', { title: 'New' })
    expect(users.find(1).pinned).toMatchObject({ id: 11, title: 'New' })
  })

  it('commits a form that was open meanwhile, and opens one', async () => {
    const { store, users, pivots, early } = await blog(({ store }) => {
      const form = editSession(store, User, 'ada', { with: ['posts', 'roles', 'favourites'] })
      form.set((draft) => {
        draft.bossId = 'bob'
        draft.posts[0].title = 'Edited'
        draft.posts.push({ id: 'q' })
        draft.roles[0].pivot.level = 4
        draft.favourites = [{ id: 'q' }]
      })
      return form
    })
    expect(early.commit()).toMatchObject({
      id: 1,
      bossId: 2,
      favouriteIds: [12],
      posts: [{ id: 11, title: 'Edited' }, { id: 12 }],
    })
    expect([users.count(), pivots.all()]).toEqual([2, [{ userId: 1, roleId: 21, level: 4 }]])
    expect(editSession(store, User, 'bob').value.id).toBe(2)
  })

  it('undoes and redoes steps that were made before', async () => {
    const { users, pivots, early } = await blog(({ store, users }) => {
      const history = createHistory(store)
      users.update('bob', { bossId: 'ada', roles: ['guest'] })
      return history
    })
    early.undo()
    expect([users.find(2).bossId, pairs(pivots.all())]).toEqual([null, [[1, 21]]])
    early.redo()
    expect([users.find(2).bossId, pairs(pivots.all())]).toEqual([
      1,
      [
        [1, 21],
        [2, 22],
      ],
    ])
  })
})

describe('a former key that another record takes', () => {
  async function reused(meanwhile) {
    const world = await connect({ 5: 10 })
    const history = createHistory(world.store)
    world.users.save({ id: 5, name: 'Ada', posts: [{ id: 1 }] })
    const early = meanwhile(world)
    await world.link.flush()
    world.store.transaction(() => world.users.save({ id: 5, name: 'Eve' }), { origin: 'remote' })
    return { ...world, history, early }
  }

  it('names only that record, also in queries that were open', async () => {
    const { users, early } = await reused(({ store }) => [
      record(store.select(User).pipe(whereId(5))),
      record(store.select(User).pipe(whereAny(whereId(5), where('age', 1)))),
      record(store.select(Post).pipe(where('userId', 5))),
    ])
    expect(early.map((values) => ids(values.at(-1)))).toEqual([[5], [5], []])
    expect(users.find(5).name).toBe('Eve')
  })

  it('does not lead a form or an undo to that record', async () => {
    const { users, history, early } = await reused(({ store }) => editSession(store, User, 5))
    early.set({ age: 36 })
    expect(early.commit()).toMatchObject({ id: 10, name: 'Ada', age: 36 })
    history.undo()
    history.undo()
    expect(users.all()).toMatchObject([{ id: 5, name: 'Eve', age: null }])
  })

  it('is a former key again if that is rolled back', async () => {
    const { store, link, users } = await connect({ 5: 10 })
    users.save({ id: 5 })
    await link.flush()
    thrown(() => store.transaction(() => (users.save({ id: 5 }), users.save(null))))
    expect(users.find(5).id).toBe(10)
  })
})

describe('a key that changes on an update', () => {
  class Page extends Model {
    static entity = 'pages'
    static primaryKey = 'slug'
    static fields() {
      return { slug: this.string(''), title: this.string(''), links: this.hasMany(Backlink, 'pageSlug') }
    }
  }
  class Backlink extends Model {
    static entity = 'backlinks'
    static fields() {
      return { id: this.attr(null), pageSlug: this.string('') }
    }
  }

  async function site() {
    const { store, link } = await connect({}, [Page, Backlink])
    const pages = store.repo(Page)
    pages.save({ slug: 'a', title: 'A', links: [{ id: 1 }] })
    await link.flush()
    return { store, pages, rename: (title) => (pages.update('a', { title }), link.flush()) }
  }

  it('is followed through every change, and back', async () => {
    const { store, pages, rename } = await site()
    const shown = record(pages.whereId('a').get$())
    const counts = record(store.repo(Backlink).where('pageSlug', 'a').count$())
    const snapshots = record(store.table(Page))
    for (const title of ['B', 'C', 'A', 'D']) await rename(title)
    const slugs = ['a', 'a', 'b', 'b', 'c', 'c', 'a', 'a', 'd']
    expect(shown.map((rows) => rows.map(({ slug }) => slug).join())).toEqual(slugs)
    expect(snapshots.every((snapshot) => snapshot.has('b') || snapshot.has('a'))).toBe(true)
    expect([counts, ['a', 'b', 'c'].map((slug) => pages.find(slug).slug)]).toEqual([[1], ['d', 'd', 'd']])
  })

  it('is free for a new record once the old one has gone', async () => {
    const { pages, rename } = await site()
    await rename('B')
    pages.destroy('a')
    expect(pages.save({ slug: 'a' }).slug).toBe('a')
  })
})
