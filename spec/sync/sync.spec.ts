import { map, Subject } from 'rxjs'
import { createStore, Model } from 'rxjs-entity-store'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { Post, Role, User } from '../support/blog'
import { ids, marbles, record, thrown } from '../support/observe'

function client(hub, options = {}, store = createStore()) {
  const transport = hub.connect()
  const link = sync(store, transport, { models: [User, Post], ...options })
  return { store, transport, link, users: store.repo(User) }
}

const sent = (batches) => batches.flatMap(({ mutations }) => mutations.map(({ patches }) => patches))

describe('the sync effect', () => {
  it('sends a changed attribute alone, in virtual time, and never sends it back', () =>
    marbles(({ expectObservable, at, scheduler }) => {
      const hub = memoryHub()
      const [a, b] = [client(hub, { batchMs: 3, scheduler }), client(hub, { batchMs: 3, scheduler })]
      at(1, () => a.users.save({ id: 1, name: 'Ada', age: 36 }))
      at(6, () => a.users.update(1, { name: 'A' }))
      at(7, () => a.users.update(1, { name: 'Ada L.' }))
      expectObservable(b.store.select(User, 1).pipe(map((user) => user?.name))).toBe('a---b-----c', {
        a: undefined,
        b: 'Ada',
        c: 'Ada L.',
      })
      expectObservable(hub.received$.pipe(map(({ mutations }) => mutations))).toBe('----a-----b', {
        a: [{ id: 1, patches: [{ op: 'add', path: ['users', '1'], value: expect.objectContaining({ age: 36 }) }] }],
        b: [{ id: 2, patches: [{ op: 'replace', path: ['users', '1', 'name'], value: 'Ada L.' }] }],
      })
    }))

  it('syncs only the listed models, and sends nothing for a record that came and went', async () => {
    const hub = memoryHub()
    const { store, users, link } = client(hub)
    const batches = record(hub.received$)
    store.repo(Role).save({ id: 1 })
    users.save({ id: 1 })
    users.destroy(1)
    await link.flush()
    expect(batches).toEqual([])
    expect(record(link.status$)).toEqual([{ state: 'online', pending: 0 }])
  })

  it('sends what was written before the link, and drops what the server no longer has', async () => {
    const hub = memoryHub()
    const store = createStore()
    store.transaction(() => store.repo(User).save({ id: 'stale' }), { origin: 'remote' })
    store.repo(User).save({ id: 'mine' })
    await client(hub, {}, store).link.flush()
    expect([ids(store.repo(User).all()), ids(client(hub).users.all())]).toEqual([['mine'], ['mine']])
  })

  it.each(['before any link', 'under a link that was closed'])(
    'sends only the edits and deletes that were made %s',
    async (when) => {
      const hub = memoryHub()
      const other = client(hub)
      other.users.save([{ id: 1 }, { id: 2 }, { id: 3 }])
      await other.link.flush()
      const store = createStore()
      store.hydrate(other.store.getState())
      const earlier = when === 'before any link' ? undefined : client(hub, {}, store)
      earlier?.transport.setOnline(false)
      store.repo(User).query().update({ age: 1 })
      store.repo(User).destroy(2)
      earlier?.link.close()
      other.users.update(1, { name: 'Theirs' })
      other.users.destroy(3)
      await other.link.flush()
      await client(hub, {}, store).link.flush()
      expect(other.users.all()).toMatchObject([{ id: 1, name: 'Theirs', age: 1 }])
      expect(store.repo(User).all()).toEqual(other.users.all())
    },
  )

  it('reports its status', async () => {
    const { users, link, transport } = client(memoryHub())
    const statuses = record(link.status$.pipe(map(({ state, pending }) => `${state} ${pending}`)))
    const pending = record(link.pending$(User, 1))
    transport.setOnline(false)
    users.save({ id: 1 })
    transport.setOnline(true)
    await link.flush()
    link.close()
    expect(statuses).toEqual(['online 0', 'offline 0', 'offline 1', 'connecting 1', 'online 1', 'online 0', 'closed 0'])
    expect(pending).toEqual([false, true, false])
  })

  it('fails a flush that closing cuts short, and lets a later link send the write', async () => {
    const hub = memoryHub()
    const { store, users, link, transport } = client(hub)
    transport.setOnline(false)
    users.save({ id: 1 })
    const flushed = link.flush()
    link.close()
    await expect(flushed).rejects.toMatchObject({ code: 'LINK_CLOSED' })
    await client(hub, {}, store).link.flush()
    expect(ids(client(hub).users.all())).toEqual([1])
  })

  it('keeps pending edits on top of data that is fetched meanwhile', () => {
    const { store, users, link, transport } = client(memoryHub())
    users.save({ id: 1, name: 'Old', age: 1 })
    void link.flush()
    transport.setOnline(false)
    users.update(1, { name: 'Mine' })
    store.transaction(() => users.save({ id: 1, name: 'Old', age: 2 }), { origin: 'remote' })
    expect(users.find(1)).toMatchObject({ name: 'Mine', age: 2 })
    link.close()
  })

  it('sends a whole attribute that the server lacks when a part of its default is edited', async () => {
    const version = (extra) =>
      class extends Model {
        static entity = 'pages'
        static fields() {
          return { id: this.attr(null), ...(extra && { style: this.attr({ font: 'serif', size: 12 }) }) }
        }
      }
    const [Old, New] = [version(false), version(true)]
    const hub = memoryHub()
    const [a, b, c] = [Old, New, New].map((model) => client(hub, { models: [model] }))
    a.store.repo(Old).save({ id: 1 })
    await a.link.flush()
    b.store.repo(New).update(1, (draft) => void (draft.style.size = 14))
    await b.link.flush()
    expect(c.store.repo(New).find(1).style).toEqual({ font: 'serif', size: 14 })
  })

  it('says what is wrong with its arguments', () => {
    expect(thrown(() => sync(createStore(), memoryHub() as never, { models: [User] })).message).toContain(
      'is no transport',
    )
    expect(thrown(() => sync(createStore(), memoryHub().connect(), {} as never)).message).toContain('models')
  })
})

describe("a transport of the user's own", () => {
  function setUp() {
    const events = new Subject()
    const batches = []
    const store = createStore()
    const link = sync(store, { open: () => events as never, send: (batch) => batches.push(batch) }, { models: [User] })
    events.next({ type: 'update', patches: [{ op: 'add', path: ['users', '1'], value: { id: 1, name: 'Ada' } }] })
    events.next({ type: 'status', state: 'online' })
    return { events, batches, link, store, users: store.repo(User) }
  }

  it('does not let the reply to one edit undo the next', () => {
    const { events, batches, link, store, users } = setUp()
    const names = record(store.select(User, 1).pipe(map(({ name }) => name)))
    users.update(1, { name: 'First' })
    void link.flush()
    users.update(1, { name: 'Second' })
    void link.flush()
    expect(batches).toHaveLength(1)
    events.next({ type: 'update', confirmed: [1] })
    events.next({ type: 'update', confirmed: [2] })
    expect(names).toEqual(['Ada', 'First', 'Second'])
    expect(sent(batches).map(([{ value }]) => value)).toEqual(['First', 'Second'])
  })

  it('is sent the same batch again after a reconnect', () => {
    const { events, batches, link, users } = setUp()
    users.update(1, { age: 1 })
    void link.flush()
    events.next({ type: 'status', state: 'offline' })
    users.update(1, { age: 2 })
    void link.flush()
    events.next({ type: 'status', state: 'online' })
    expect(batches).toEqual([batches[0], batches[0]])
  })

  it('may send a record that cannot be stored without stopping the rest', () => {
    const { events, link, users } = setUp()
    const errors = record(link.errors$)
    const add = (id, value) => ({ op: 'add', path: ['users', id], value })
    events.next({ type: 'update', patches: [add('2', { id: 3 }), add('4', { id: 4 })] })
    expect(ids(users.all())).toEqual([1, 4])
    expect(errors).toMatchObject([{ code: 'BAD_REMOTE_DATA', entity: 'users', key: '2' }])
  })

  it('blocks the link, and keeps its writes, when it fails', () => {
    const { events, link, users } = setUp()
    users.update(1, { age: 1 })
    events.error(new Error('no route'))
    expect(record(link.status$)).toEqual([{ state: 'blocked', reason: 'no route', pending: 1 }])
    link.close()
  })
})
