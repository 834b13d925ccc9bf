import fc from 'fast-check'
import { createStore, Model } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryHub, restTransport, sync } from 'rxjs-entity-store/sync'
import { Country, Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

const remotely = (store, work) => store.transaction(work, { origin: 'remote' })

describe('history', () => {
  it('walks back and forth through any writes', () => {
    const write = fc.tuple(
      fc.nat(2),
      fc.option(fc.dictionary(fc.constantFrom('a', 'b'), fc.nat(2), { noNullPrototype: true })),
    )
    fc.assert(
      fc.property(fc.array(fc.array(write, { maxLength: 3 })), (transactions) => {
        const store = createStore()
        const [users, history] = [store.repo(User), createHistory(store)]
        const states = [store.getState()]
        const recording = store.patches$.subscribe(() => states.push(store.getState()))
        for (const writes of transactions) {
          store.transaction(() =>
            writes.map(([id, settings]) => (settings ? users.save({ id, settings }) : users.destroy(id))),
          )
        }
        recording.unsubscribe()
        const visit = (move) => states.slice(1).map(() => (move(), store.getState()))
        expect(visit(history.undo)).toEqual(states.slice(0, -1).reverse())
        expect(visit(history.redo)).toEqual(states.slice(1))
      }),
      { seed: 8 },
    )
  })

  it('undoes a cascade as one step, and syncs that', async () => {
    class Folder extends Model {
      static entity = 'folders'
      static fields() {
        return { posts: this.hasMany(Post, 'userId').onDelete('cascade') }
      }
    }
    const [hub, store, other] = [memoryHub(), createStore(), createStore()]
    const [link] = [store, other].map((each) => sync(each, hub.connect(), { models: [Folder, Post] }))
    store.repo(Folder).save({ id: 1, posts: [{ id: 1 }, { id: 2 }] })
    const history = createHistory(store)
    const can = [record(history.canUndo$), record(history.canRedo$)]
    store.repo(Folder).destroy(1)
    await link.flush()
    history.undo()
    await link.flush()
    expect([ids(other.repo(Post).all()), ...can]).toEqual([
      [1, 2],
      [false, true, false],
      [false, true],
    ])
  })

  it("leaves other people's later edits alone", () => {
    const store = createStore()
    const users = store.repo(User)
    users.save({ id: 1, name: 'Ada', age: 1, favouriteIds: [1] })
    const history = createHistory(store)
    store.transaction(() => [
      users.save([{ id: 1, name: 'Mine', age: 2 }, { id: 2 }, { id: 3 }]),
      handle(store, User, 1).favouriteIds.push(2),
    ])
    remotely(store, () =>
      users.save([
        { id: 1, name: 'Theirs', favouriteIds: [1, 2, 3] },
        { id: 2, age: 9 },
      ]),
    )
    history.undo()
    expect(users.all()).toMatchObject([{ name: 'Theirs', age: 1, favouriteIds: [1, 3] }, { id: 2 }])
  })

  it.each([
    ['edited its child', { id: 1, title: 'Theirs' }, [1]],
    ['given it a child', { id: 2, userId: 1 }, [2]],
  ])('keeps a new record, and its new parents, when someone else has %s', (_, post, left) => {
    const store = createStore()
    const history = createHistory(store)
    store.repo(Country).save([{ id: 1, users: [{ id: 1, posts: [{ id: 1 }] }, { id: 2 }] }, { id: 2 }])
    remotely(store, () => store.repo(Post).save(post))
    history.undo()
    expect([Country, User, Post].map((model) => ids(store.repo(model).all()))).toEqual([[1], [1], left])
  })

  it('removes a new parent although someone else has edited an older record that it was given', () => {
    const store = createStore()
    store.repo(Post).save({ id: 1 })
    const history = createHistory(store)
    store.repo(User).save({ id: 1, posts: [{ id: 1 }] })
    remotely(store, () => store.repo(Post).update(1, { title: 'Theirs' }))
    history.undo()
    expect([store.repo(User).count(), store.repo(Post).find(1)]).toMatchObject([0, { userId: null, title: 'Theirs' }])
  })

  it('groups quick edits to one record, and keeps only so many steps', () => {
    let now = 0
    const store = createStore()
    const users = store.repo(User)
    users.save({ id: 1 })
    const history = createHistory(store, { groupMs: 100, depth: 2, scheduler: { now: () => now } })
    for (const [time, name] of [
      [0, 'a'],
      [200, 'ab'],
      [250, 'abc'],
      [400, 'abcd'],
    ] as const) {
      users.update(1, { name: ((now = time), name) })
    }
    expect([1, 2, 3].map(() => (history.undo(), users.find(1).name))).toEqual(['abc', 'a', 'a'])
  })

  it('follows records to the keys that a server gives them', async () => {
    let serial = 40
    const fetch = async (_, { method }) =>
      Response.json(method === 'GET' ? [] : method === 'POST' ? { id: ++serial, age: 1 } : {})
    const store = createStore()
    const link = sync(store, restTransport({ baseUrl: '', fetch }), { models: [User, Post] })
    const history = createHistory(store)
    store.repo(User).save({ id: 'new', posts: [{ id: 'p' }] })
    store.repo(User).update('new', { name: 'Eve' })
    await link.flush()
    history.undo()
    expect(store.repo(User).all()).toMatchObject([{ id: 41, name: '' }])
    history.undo()
    await link.flush()
    expect([store.repo(User).count(), store.repo(Post).count()]).toEqual([0, 0])
    history.redo()
    await link.flush()
    expect(store.repo(Post).all()).toMatchObject([{ id: 44, userId: 43 }])
  })
})
