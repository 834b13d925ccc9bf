import { once } from 'node:events'
import { Expose } from 'class-transformer'
import jsonServer from 'json-server'
import { lastValueFrom } from 'rxjs'
import { createStore, DateCast, include, Model } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { restTransport, sync } from 'rxjs-entity-store/sync'
import { fromPlain, toPlain } from 'rxjs-entity-store/transformer'
import { eventually, later, linkTo } from '../hub/clients'
import { Image, Post, Role, RoleUser, User } from '../support/blog'
import { ids, record } from '../support/observe'

const models = [User, Post, Role, RoleUser, Image]

function client(options, linkOptions = {}) {
  const linked = linkTo(restTransport({ retryMs: 2, maxRetryMs: 10, ...options }), {
    models,
    batchMs: 0,
    ...linkOptions,
  })
  return { ...linked, users: linked.store.repo(User), posts: linked.store.repo(Post) }
}

describe('against json-server', () => {
  async function serve(data) {
    const router = jsonServer.router({ users: [], posts: [], roles: [], roleUser: [], images: [], ...data })
    const requests = []
    const app = jsonServer.create().use(jsonServer.bodyParser)
    app.use(({ method, url, body }, _, next) => (requests.push([method, url, { ...body }]), next())).use(router)
    const server = app.listen(0, '127.0.0.1')
    later(() => (server.closeAllConnections(), server.close()))
    await once(server, 'listening')
    return { baseUrl: `http://127.0.0.1:${server.address().port}`, requests, db: () => router.db.getState() }
  }

  it('loads, creates, patches only what changed, deletes, and escapes keys', async () => {
    const { baseUrl, requests, db } = await serve({
      users: [{ id: 'a/b?c#', name: 'Ada', settings: { a: 1, b: 2 } }, { id: 2 }],
    })
    const { link, users } = client({ baseUrl })
    await link.ready
    requests.length = 0
    users.update('a/b?c#', (draft) => void (draft.settings['a'] = 3))
    users.destroy(2)
    users.save([{ id: 3 }, { id: 4 }])
    users.destroy(4)
    await link.flush()
    expect(requests.sort()).toEqual([
      ['DELETE', '/users/2', {}],
      ['PATCH', '/users/a%2Fb%3Fc%23', { settings: { a: 3, b: 2 } }],
      ['POST', '/users', { ...users.find(3) }],
    ])
    expect(ids(db().users)).toEqual(ids(users.all()))
  })

  it("follows the server's keys, in one commit, through every kind of reference", async () => {
    const { baseUrl, db } = await serve({ roles: [{ id: 1 }], users: [{ id: 40 }] })
    const { store, link, users } = client({ baseUrl, omitKey: true, resources: { roleUser: { omitKey: false } } })
    await link.ready
    const draft = users.save({
      id: 'new',
      posts: [{ id: 'p' }],
      favouriteIds: [],
      roles: [{ id: 1, pivot: { level: 2 } }],
      avatar: { id: 'i' },
    })
    users.update(40, { favouriteIds: ['p'], bossId: 'new' })
    const followed = record(store.select(User, 'new'))
    const joined = record(store.select(User).pipe(include('posts'), include('roles'), include('avatar')))
    await link.flush()

    expect(ids(followed)).toEqual(['new', 41])
    expect(joined.every(([, user]) => user.posts.length === 1 && user.roles.length === 1 && user.avatar)).toBe(true)
    expect(store.trackingKey(followed[1])).toBe(store.trackingKey(draft))
    expect(db()).toMatchObject({
      posts: [{ id: 1, userId: 41 }],
      roleUser: [{ userId: 41, roleId: 1, level: 2 }],
      images: [{ ownerId: 41 }],
    })
    expect(db().users[0]).toMatchObject({ favouriteIds: [1], bossId: 41 })
    expect([store.repo(RoleUser).find([41, 1]).level, users.update('new', { age: 1 }).id]).toEqual([2, 41])
  })

  it('untangles new records that refer to each other, and keys that collide with temporary ones', async () => {
    const { baseUrl, db } = await serve({})
    const { link, users } = client({ baseUrl, omitKey: true })
    await link.ready
    users.save([
      { id: 2, name: 'a', bossId: 1 },
      { id: 1, name: 'b', bossId: 2 },
    ])
    await link.flush()
    await link.flush()
    expect(db().users).toMatchObject([
      { id: 1, name: 'a', bossId: 2 },
      { id: 2, name: 'b', bossId: 1 },
    ])
    expect(users.orderBy('id').get()).toEqual(db().users)
  })

  it('loads pages: at the start, and on demand with sharing, a cache and a total', async () => {
    const rows = Array.from({ length: 7 }, (_, at) => ({ id: at + 1, score: at }))
    const { baseUrl, requests } = await serve({ users: rows, posts: rows })
    const paging = { size: 3, params: (_page, _limit) => ({ _page, _limit }) }
    const { link, users, posts } = client({ baseUrl, resources: { users: { paging }, posts: { autoload: false } } })
    await link.ready
    expect([users.count(), posts.count()]).toEqual([7, 0])
    requests.length = 0
    const params = { _sort: 'score', _order: 'desc', _page: 1, _limit: 2 }
    const states = record(link.load(Post, params))
    await lastValueFrom(link.load(Post, { ...params }))
    await lastValueFrom(link.load(Post, params))
    expect(states).toEqual([
      { status: 'loading', keys: [] },
      { status: 'loaded', keys: [7, 6], total: 7 },
    ])
    expect([requests.length, posts.count()]).toEqual([1, 2])
    await lastValueFrom(link.load(Post, params, { cacheMs: 0 }))
    expect(requests).toHaveLength(2)
  })
})

describe('against a scripted API', () => {
  /** Each write waits in `calls` until the spec answers it. */
  async function script(options = {}, linkOptions = {}) {
    const calls = []
    const lists = { users: [{ id: 1, name: 'Ada' }, { id: 2 }] }
    const fetch = (url, { method, headers, body }) =>
      new Promise((resolve, fail) => {
        const reply = (status, content?, extra = {}) =>
          resolve(
            new Response(typeof content === 'object' ? JSON.stringify(content) : content, { status, headers: extra }),
          )
        if (method === 'GET' && !url.includes('?')) reply(200, lists[url.slice(1)] ?? [])
        else {
          calls.push({ line: `${method} ${url}`, headers, body: body && JSON.parse(body), reply, fail, at: Date.now() })
        }
      })
    const linked = client({ baseUrl: '/', fetch, ...options }, linkOptions)
    await linked.link.ready
    const call = (at) => eventually(() => (expect(calls[at]).toBeDefined(), calls[at]))
    return { ...linked, calls, call, lists, fetch }
  }

  it('sends one record in order, others beside it up to a limit, and keeps later edits over a reply', async () => {
    const { users, link, calls, call } = await script({ concurrency: 2 })
    users.update(1, { name: 'First' })
    await call(0)
    users.save([{ id: 1, name: 'Second' }, { id: 2, age: 2 }, { id: 3 }])
    await call(1)
    expect(calls.map(({ line }) => line)).toEqual(['PATCH /users/1', 'PATCH /users/2'])
    calls[0].reply(200, { id: 1, name: 'First', age: 36 })
    await call(2)
    expect(users.find(1)).toMatchObject({ name: 'Second', age: 36 })
    for (const at of [1, 2, 3]) (await call(at)).reply(204)
    await link.flush()
    expect(calls[3].body).toEqual({ name: 'Second' })
  })

  it('retries with one idempotency key, and honours Retry-After', async () => {
    const { users, link, calls, call, status, rejections } = await script()
    users.update(1, { age: 1 })
    ;(await call(0)).fail(new TypeError('fetch failed'))
    await call(1)
    expect(status()).toEqual({ state: 'offline', pending: 1 })
    for (const [at, code, body, headers] of [
      [1, 408],
      [2, 500, '<html>Oops</html>'],
      [3, 200, '<html>Sign in</html>'],
      [4, 429, '', { 'retry-after': '1' }],
      [5, 200, ''],
    ] as const) {
      ;(await call(at)).reply(code, body, headers)
    }
    await link.flush()
    expect(new Set(calls.map(({ headers }) => headers['Idempotency-Key'])).size).toBe(1)
    expect(calls[5].at - calls[4].at).toBeGreaterThanOrEqual(990)
    expect([status(), rejections, users.find(1).age]).toEqual([{ state: 'online', pending: 0 }, [], 1])
  })

  it('is blocked by a 401 until the credentials are renewed', async () => {
    let token = 'old'
    const { users, link, call, status, transport } = await script({
      headers: async () => ({ Authorization: token }),
      refresh: async () => (token = 'renewed'),
    })
    users.update(1, { age: 1 })
    for (const at of [0, 1]) (await call(at)).reply(401)
    await eventually(() => expect(status().state).toBe('blocked'))
    token = 'typed in'
    transport.resume()
    ;(await call(2)).reply(204)
    await link.flush()
    expect([(await call(1)).headers.Authorization, (await call(2)).headers.Authorization]).toEqual([
      'renewed',
      'typed in',
    ])
  })

  it('is blocked while headers() throws, says why, and goes on by itself', async () => {
    let session = { token: 'a' }
    const { users, link, call, status } = await script({ headers: () => ({ Authorization: session.token }) })
    session = undefined
    users.update(1, { age: 1 })
    await eventually(() =>
      expect(status()).toMatchObject({ state: 'blocked', reason: expect.stringMatching(/headers.*token/) }),
    )
    session = { token: 'b' }
    ;(await call(0)).reply(204)
    await link.flush()
    expect(status()).toEqual({ state: 'online', pending: 0 })
  })

  it('rolls back the refused one of three writes', async () => {
    const { users, link, call, rejections } = await script()
    for (const change of [{ name: 'First' }, { age: -1 }, { settings: 3 }]) users.update(1, change)
    for (const at of [0, 1, 2, 3]) {
      const { body, reply } = await call(at)
      reply(...(body.age ? [422, { errors: { age: ['must be positive'] } }] : [204]))
    }
    await link.flush()
    expect(users.find(1)).toMatchObject({ name: 'First', age: null, settings: 3 })
    expect(rejections).toMatchObject([
      { code: 'HTTP_422', status: 422, reason: 'must be positive', patches: [{ value: -1 }] },
    ])
  })

  it('reports a request that fails for good, with what depends on it, and goes on', async () => {
    const { users, posts, link, calls, call, rejections } = await script({ maxAttempts: 2 })
    users.save({ id: 9, posts: [{ id: 1, images: [{ id: 1 }] }] })
    for (const at of [0, 1]) (await call(at)).reply(500, { message: 'Broken' })
    await link.flush()
    users.save({ id: '..' })
    users.destroy(2)
    ;(await call(2)).reply(...(calls[2].line.startsWith('POST') ? [201] : [404]))
    ;(await call(3)).reply(...(calls[3].line.startsWith('POST') ? [201] : [404]))
    await link.flush()
    users.destroy('..')
    await link.flush()
    expect(rejections.map(({ code }) => code)).toEqual(['HTTP_500', 'DEPENDENCY', 'DEPENDENCY', 'BAD_REQUEST'])
    expect([ids(users.all()), posts.count(), calls.length]).toEqual([[1, '..'], 0, 4])
  })

  it('deletes children before their parent', async () => {
    const { users, posts, link, calls, call, store } = await script()
    posts.save({ id: 1, userId: 1 })
    ;(await call(0)).reply(201)
    await link.flush()
    store.transaction(() => [users.destroy(1), posts.destroy(1)])
    for (const at of [1, 2]) (await call(at)).reply(204)
    expect(calls.map(({ line }) => line).slice(1)).toEqual(['DELETE /posts/1', 'DELETE /users/1'])
  })

  it("leaves one record when a fetch beats the POST's reply, and lets no stale fetch undo a write", async () => {
    const { users, link, call } = await script()
    users.save({ id: 'new', name: 'Eve' })
    const post = await call(0)
    users.update('new', { age: 5 })
    const first = lastValueFrom(link.load(User, { page: 1 }))
    ;(await call(1)).reply(200, [{ id: 7, name: 'Eve' }])
    await first
    post.reply(201, '', { location: '/users/7' })
    const patch = await call(2)
    const second = lastValueFrom(link.load(User, { page: 2 }))
    const stale = await call(3)
    patch.reply(204)
    await link.flush()
    stale.reply(200, [
      { id: 7, age: null },
      { id: 8, posts: [{ id: 1 }] },
    ])
    await second
    expect([patch.line, users.where('name', 'Eve').get()]).toMatchObject(['PATCH /users/7', [{ id: 7, age: 5 }]])
    expect(ids(users.with('posts').find(8).posts)).toEqual([1])
  })

  it('sends a request once when the network returns, with a storage too', async () => {
    const { users, link, calls, call } = await script({}, { storage: memoryStorage() })
    users.save({ id: 'new' })
    ;(await call(0)).fail(new TypeError('fetch failed'))
    ;(await call(1)).reply(201, { id: 7 })
    await link.flush()
    await link.saved()
    users.save({ id: 'new', posts: [{ id: 'p' }] })
    await call(2)
    expect(calls.slice(2)).toMatchObject([{ line: 'POST /posts', body: { userId: 7 } }])
  })

  it('keeps the elements of a list through a reply', async () => {
    const { store, users, link, call } = await script()
    const list = handle(store, User, 1).favouriteIds
    list.push('a')
    const first = await call(0)
    list[0].set('A')
    first.reply(200, { id: 1, favouriteIds: ['a'] })
    ;(await call(1)).reply(204)
    await link.flush()
    expect([(await call(1)).body, users.find(1).favouriteIds]).toEqual([{ favouriteIds: ['A'] }, ['A']])
  })

  it('skips a bad record, and lets no earlier load overwrite a later one', async () => {
    const { users, link, call } = await script()
    const errors = record(link.errors$)
    const loads = [1, 2].map((page) => lastValueFrom(link.load(User, { page })))
    ;(await call(1)).reply(200, [
      { id: 1, age: 2, name: null },
      { id: 5, age: 'n/a' },
    ])
    await loads[1]
    ;(await call(0)).reply(200, [{ id: 1, age: 1 }])
    await loads[0]
    expect([users.find(1), errors]).toMatchObject([{ age: 2, name: '' }, [{ code: 'BAD_REMOTE_DATA' }]])
  })

  it('reports a load that fails', async () => {
    const { link, call } = await script()
    const state = lastValueFrom(link.load(User, { q: 'a&b' }))
    ;(await call(0)).reply(403, { error: 'Not for you' })
    expect([(await call(0)).line, await state]).toMatchObject([
      'GET /users?q=a%26b',
      { status: 'error', error: { message: expect.stringContaining('Not for you') } },
    ])
  })

  it('repeats a request under its key after a reload, and sends what waited for it', async () => {
    const storage = memoryStorage()
    const { users, link, call, fetch } = await script({}, { storage })
    users.save({ id: 'new', posts: [{ id: 'p' }] })
    await call(0)
    link.close()
    const again = client({ baseUrl: '/', fetch }, { storage })
    ;(await call(1)).reply(201, { id: 7 })
    ;(await call(2)).reply(201)
    await again.link.flush()
    expect((await call(1)).headers['Idempotency-Key']).toBe((await call(0)).headers['Idempotency-Key'])
    expect((await call(2)).body.userId).toBe(7)
  })

  it('takes paths, verbs, envelopes, composite keys and transformers by model', async () => {
    class Visit extends Model {
      static entity = 'visits'
      static primaryKey = ['site', 'day']
      static casts = () => ({ seenAt: DateCast })
      static fields() {
        return { site: this.attr(null), day: this.attr(null), seenAt: this.attr(null), count: this.number(0) }
      }
    }
    Expose({ name: 'seen_at' })(Visit.prototype, 'seenAt')
    const fetch = jest.fn(async (_, { method }) =>
      Response.json({ data: method === 'GET' ? [{ site: 'a b', day: 1, seen_at: '2020-01-01' }] : null }),
    )
    const visits = {
      path: 'v2/log',
      itemPath: (path, key) => `${path}/${key.join(',')}`,
      methods: { update: 'PUT' },
      wrap: (data) => ({ data }),
      unwrap: ({ data }) => data,
    }
    const store = createStore()
    const link = sync(store, restTransport({ baseUrl: '/api/', fetch, fromPlain, toPlain, resources: { visits } }), {
      models: [Visit],
    })
    await link.ready
    store.repo(Visit).update(['a b', 1], { count: 2 })
    await link.flush()
    const body = JSON.stringify({ data: { site: 'a b', day: 1, seen_at: '2020-01-01T00:00:00.000Z', count: 2 } })
    expect(fetch.mock.calls[1]).toEqual(['/api/v2/log/a%20b,1', expect.objectContaining({ method: 'PUT', body })])
  })
})
