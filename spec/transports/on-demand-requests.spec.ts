import {
  after,
  countRows,
  groupRowsBy,
  include,
  limit,
  offset,
  orderBy,
  sumOf,
  where,
  whereHas,
  whereId,
  whereIn,
  whereLike,
} from 'rxjs-entity-store'
import { djangoRest, feathers, jsonApi, jsonServer, onDemand } from 'rxjs-entity-store/sync'
import { ids, plain } from '../support/observe'
import { model } from '../sync/support'
import { blog, openOnDemand, Post, PostTag, Tag, times, User } from './on-demand-support'
import { json } from './support'

const top = (count) => [orderBy('score', 'desc'), limit(count)]

describe('an on-demand query over REST', () => {
  it('is one request, after no first load', async () => {
    const { get, lines, posts, link } = openOnDemand(blog())
    await link.ready

    expect(ids(await get(Post, where('userId', 1), ...top(2)))).toEqual([28, 25])
    expect(lines()).toEqual(['GET /posts?userId=1&sort=-score,id&limit=7'])
    expect(ids(posts.all())).toEqual([28, 25, 22, 19, 16, 13])
  })

  it('keeps no spare row whose relations would have to be fetched', async () => {
    const { get, posts } = openOnDemand(blog())

    await get(Post, include('user', include('posts', limit(0))), ...top(2))
    expect(ids(posts.all())).toEqual([30, 29])
  })

  it('is not complete while a pending write pushes an unknown row into its page', async () => {
    const { watch, posts, network } = openOnDemand(blog())
    const page = watch(Post, orderBy('score'), offset(20), limit(2))
    await page.complete()
    network.gate = () => new Promise(() => undefined)

    posts.save({ score: -1 })

    expect([page.now().status, ids(page.now().value)]).toEqual(['cached', [21]])
  })

  it('takes a count from the total, and one for each listed group', async () => {
    const { get, lines } = openOnDemand(blog(31))

    expect(await get(Post, where('score', '>=', 100), countRows())).toBe(22)
    expect(lines()).toEqual(['GET /posts?score:>==100&limit=1'])
    expect(await get(Post, whereIn('userId', [1, 2, 9]), groupRowsBy('userId'), countRows())).toEqual({ 1: 11, 2: 10 })
  })

  it('asks for a page by itself, once the first has shown the size', async () => {
    const { get, lines } = openOnDemand(blog())
    await get(Post, orderBy('score'), offset(5), limit(5))
    lines()

    expect(ids(await get(Post, orderBy('score'), offset(20), limit(5)))).toEqual([21, 22, 23, 24, 25])
    expect(lines()).toEqual(['GET /posts?sort=score,id&offset=20&limit=5'])
  })

  it.each([{}, { maxLimit: 4 }])('gives a window that lies across pages, from a server with %j', async (server) => {
    const { get } = openOnDemand(blog(), { server })

    expect(ids(await get(Post, orderBy('score'), offset(13), limit(6)))).toEqual([14, 15, 16, 17, 18, 19])
    expect(await get(Post, orderBy('score'), offset(40), limit(6))).toEqual([])
  })

  it('starts after a row with a filter', async () => {
    const { get, lines } = openOnDemand(blog(200))

    expect(ids(await get(Post, orderBy('score'), after({ id: 150, score: 1500 }), limit(2)))).toEqual([151, 152])
    expect(lines()).toEqual(['GET /posts?score:>==1500&sort=score,id&limit=50'])
  })

  it('sorts the rows that tie at an edge, if the server does not break ties by key', async () => {
    const posts = times(30, (at) => ({ id: 31 - at, score: Math.floor((31 - at) / 10) }))
    const query = ({ order, offset, limit }) => ({ sort: order[0]?.field, offset, limit })
    const { get } = openOnDemand({ posts }, { rest: { query } })

    expect(ids(await get(Post, orderBy('score'), offset(12), limit(3)))).toEqual([13, 14, 15])
  })

  it('reads a list again if a delete moves its rows between two pages', async () => {
    const tables = blog(9)
    const { get, network } = openOnDemand(tables, { server: { maxLimit: 4 } })
    network.gate = ({ query }, answer) => (query.offset && tables.posts.length === 9 && tables.posts.shift(), answer())

    expect(ids(await get(Post))).toEqual([2, 3, 4, 5, 6, 7, 8, 9])
  })

  it('asks for one key at its own URL, and is complete without the record after a 404', async () => {
    const { get, lines } = openOnDemand(blog(), { rest: { query: undefined } })

    expect(ids(await get(Post, whereId(7), include('user')))).toEqual([7])
    expect(await get(Post, whereId(99))).toEqual([])
    expect(lines()).toEqual(['GET /posts/7', 'GET /users/1', 'GET /posts/99'])
  })

  it('gives an unfiltered list without a query function, and nothing else', async () => {
    const { get } = openOnDemand(blog(4), { rest: { query: undefined } })

    expect(ids(await get(Post, offset(1), limit(2)))).toEqual([2, 3])
    await expect(get(Post, where('score', 10))).rejects.toThrow(/where\('score', '=', 10\) .* has no query option/)
    await expect(get(Post, ...top(2))).rejects.toThrow(/orderBy\('score', 'desc'\) .* has no query option/)
  })

  it('fills a nested route from a filter', async () => {
    const { get, lines, network } = openOnDemand(
      {},
      { rest: { query: undefined, resources: { posts: { path: 'users/:userId/posts' } } } },
    )
    network.gate = () => json([{ id: 1 }], 200, { 'X-Total-Count': '1' })

    expect(await get(Post, where('userId', 'a/b'))).toMatchObject([{ id: 1, userId: 'a/b' }])
    expect(lines()).toEqual(['GET /users/a/b/posts'])
    await expect(get(Post)).rejects.toThrow("A list without where('userId', …)")
  })
})

describe('a clause that the API cannot answer', () => {
  const dated = () => ({ posts: times(30, (id) => ({ id, score: (id * 7) % 30, due: id === 17 ? null : id })) })

  it.each([
    ['has no parameter', {}, [whereLike('title', 'a%')], `whereLike('title', "a%")`],
    ['goes through a relation', {}, [whereHas('user')], "whereHas('user')"],
    ['orders by a relation', {}, [orderBy('user.name'), limit(1)], "orderBy('user.name')"],
    ['is a sum', {}, [sumOf('score')], "A sum or an average of 'score'"],
    ['groups by unknown values', {}, [groupRowsBy('score'), countRows()], "groupBy('score')"],
    ['is an ignored filter', { ignores: ['score'] }, [where('score', 14)], "where('score', '=', 14)"],
    [
      'is an ignored filter that the first row passes',
      { ignores: ['score'] },
      [where('score', 7), countRows()],
      "where('score', '=', 7)",
    ],
    [
      'is an ignored order that the first page is in',
      { ignores: ['sort'] },
      [orderBy('due', 'asc', { nulls: 'last' }), limit(2)],
      "orderBy('due')",
    ],
    ['puts null at the other end', { nullsLast: true }, [orderBy('due'), limit(2)], "orderBy('due')"],
    ['needs a page that the server ignores', { ignores: ['offset'], maxLimit: 5 }, [limit(9)], 'A further page'],
  ])('is named in the error if it %s', async (_, server, operators, clause) => {
    const { get } = openOnDemand(dated(), { server, rest: { probe: true } })

    await expect(get(Post, ...operators)).rejects.toMatchObject({
      code: 'QUERY_REFUSED',
      message: expect.stringContaining(`${clause} cannot be asked of the API for posts. `),
    })
  })

  it('is named if too many rows tie', async () => {
    const posts = times(1300, (id) => ({ id: `p${id}`, score: 1 }))

    await expect(openOnDemand({ posts }).get(Post, ...top(100))).rejects.toThrow(
      /orderBy\('score', 'desc'\).* 1000 rows tie/,
    )
  })

  it('is probed only once', async () => {
    const { get, lines } = openOnDemand(blog(), { rest: { probe: true } })

    await get(Post, where('userId', 1), countRows())
    await get(Post, where('userId', 3), countRows())

    expect(lines()).toEqual([
      'GET /posts?userId=1&limit=1',
      'GET /posts?userId=2&limit=10',
      'GET /posts?userId=3&limit=1',
    ])
  })
})

describe('a relation over REST', () => {
  it('is fetched in batches, with URLs of a bounded length', async () => {
    const users = times(120, (id) => ({ id: `user-${String(id).padStart(25, '0')}`, name: `User ${id}` }))
    const posts = users.map((user, at) => ({ id: at + 1, userId: user.id }))
    const { get, lines } = openOnDemand({ users, posts })

    const rows = await get(Post, include('user'))

    const batches = lines().filter((line) => line.includes('/users'))
    expect(rows.map(({ user }) => user.name)).toEqual(users.map(({ name }) => name))
    expect(batches).toHaveLength(3)
    expect(batches.filter(({ length }) => length > 2000)).toEqual([])
  })

  it('is cut for each parent, and asked for each only if the children are many', async () => {
    for (const [count, requests] of [
      [30, 2],
      [600, 5],
    ]) {
      const { get, lines } = openOnDemand(blog(count))

      const users = await get(User, include('posts', ...top(2)))

      expect(users.map(({ posts }) => ids(posts))).toEqual([2, 1, 0].map((back) => [count - back, count - back - 3]))
      expect(lines()).toHaveLength(requests)
    }
  })

  it('goes through pivots, and takes a model that is synced whole from the store', async () => {
    const postTags = [
      [1, 3, 2],
      [1, 2, 1],
      [2, 3, 0],
    ].map(([postId, tagId, rank], id) => ({ id, postId, tagId, rank }))
    const { get, link, lines } = openOnDemand(
      { ...blog(), postTags },
      { models: [onDemand(Post), onDemand(PostTag), Tag] },
    )
    await link.ready
    lines()

    const posts = await get(Post, limit(2), include('tags', orderBy('pivot.rank', 'desc')))

    expect(posts.map(({ tags }) => tags.map(({ id, pivot }) => [id, pivot.rank]))).toEqual([
      [
        [3, 2],
        [2, 1],
      ],
      [[3, 0]],
    ])
    expect(lines()).toEqual(['GET /posts?limit=7', 'GET /postTags?postId:in=1,2&limit=100'])
  })

  it('may be polymorphic, a list of keys, or go through another model', async () => {
    const Note = model('notes', (m) => ({
      id: m.uid(),
      text: m.string(''),
      ownerId: m.attr(null),
      ownerType: m.string(''),
      owner: m.morphTo([Team, Post], 'ownerId', 'ownerType'),
    }))
    const Member = model('members', (m) => ({ id: m.uid(), teamId: m.attr(null) }))
    const Team = model('teams', (m) => ({
      id: m.uid(),
      tagIds: m.attr([]),
      tags: m.hasManyBy(Tag, 'tagIds'),
      notes: m.morphMany(Note, 'ownerId', 'ownerType'),
      posts: m.hasManyThrough(Post, Member, 'teamId', 'userId'),
    }))
    const notes = ['teams', 'posts'].map((ownerType, at) => ({ id: at + 1, text: '', ownerId: 1, ownerType }))
    const tables = { ...blog(6), notes, teams: [{ id: 1, tagIds: [3, 1] }], members: [{ id: 2, teamId: 1 }] }
    const { get } = openOnDemand(tables, { models: [Team, Note, Member, Post, Tag].map(onDemand) })

    const [team] = await get(Team, include('tags'), include('notes'), include('posts'))

    expect([team.tags, team.notes, team.posts].map(ids)).toEqual([[3, 1], [1], [2, 5]])
    expect(plain(await get(Note, include('owner')))).toMatchObject([
      { owner: { tagIds: [3, 1] } },
      { owner: { title: 'Post 1' } },
    ])
  })

  it('is taken from the reply if the query function has asked for it', async () => {
    const query = ({ include }) => ({ with: include })
    const { get, lines, network } = openOnDemand({}, { rest: { query } })
    network.gate = () =>
      json([{ id: 1, name: 'Ada', posts: [{ id: 4, title: 'Nested' }] }], 200, { 'X-Total-Count': '1' })

    expect(plain(await get(User, include('posts')))).toMatchObject([{ posts: [{ id: 4, title: 'Nested', userId: 1 }] }])
    expect(lines()).toEqual(['GET /users?with=posts'])
  })

  it('is fetched from a server that ignores a list of keys', async () => {
    const { get } = openOnDemand(
      { ...blog(), users: times(9, (id) => ({ id, name: `User ${id}` })) },
      { server: { ignores: ['id:in'] } },
    )

    expect((await get(Post, limit(3), include('user'))).map(({ user }) => user.name)).toEqual([
      'User 1',
      'User 2',
      'User 3',
    ])
  })
})

describe('a preset', () => {
  it.each([
    [jsonServer(), [], 'title=a&b&_sort=-score&_embed=user&_page=1&_per_page=7'],
    [feathers(), { total: 0, data: [] }, 'title=a&b&$sort[score]=-1&$sort[id]=1&$limit=7'],
    [djangoRest(), { count: 0, results: [] }, 'title=a&b&ordering=-score,id&page_size=7&limit=7'],
    [jsonApi(), { data: [] }, 'filter[title]=a&b&sort=-score&include=user&page[offset]=0&page[limit]=7'],
  ])('spells a query for its server (%#)', async (rest, reply, spelt) => {
    const { get, lines, network } = openOnDemand({}, { rest })
    const given = []
    network.gate = ({ query }) => (given.push(...Object.values(query)), json(reply))

    await get(Post, where('title', 'a&b'), ...top(2), include('user'))

    expect(lines().map((line) => line.split('?')[1])).toEqual([spelt])
    expect(given).toContain('a&b')
  })
})
