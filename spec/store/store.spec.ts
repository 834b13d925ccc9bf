import { createStore, setActiveStore, useRepo } from 'rxjs-entity-store'
import { Post, Role, User } from '../support/blog'
import { ids, plain, record, thrown } from '../support/observe'

afterEach(() => setActiveStore(undefined))

describe('the active store', () => {
  it('serves useRepo and Model.query', () => {
    const store = setActiveStore(createStore())
    useRepo(User).save({ id: 1 })
    expect(ids(User.query().get())).toEqual([1])
    expect(useRepo(User, store)).toBe(store.repo(User))
  })

  it('is asked for by name when there is none', () => {
    expect(thrown(() => User.query())).toMatchObject({
      code: 'NO_STORE',
      message: expect.stringContaining('setActiveStore'),
    })
  })

  it('lets no record cross between two requests at once', async () => {
    const handle = async (id) => {
      const store = createStore()
      store.repo(User).save({ id, posts: [{ id }] })
      await Promise.resolve()
      return plain(store.repo(User).with('posts').get()).map((user) => [user.id, ids(user.posts)])
    }
    expect(await Promise.all([handle(1), handle(2)])).toEqual([[[1, [1]]], [[2, [2]]]])
  })
})

describe('getState and hydrate', () => {
  it('lists records by namespace, entity and index id', () => {
    const store = createStore({ namespace: 'orm' })
    store.repo(Role).save({ id: 1, name: 'admin' })
    expect(store.getState()).toEqual({ orm: { roles: { 1: { id: 1, name: 'admin' } } } })
  })

  it('takes every kind of value through JSON, and guesses none from its look', () => {
    const settings = {
      date: new Date(5),
      none: null,
      text: '2020-01-01T00:00:00.000Z',
      big: 2n ** 70n,
      bytes: new Float32Array([1.5, -2]),
      endless: -Infinity,
      lookalike: { $type: 'Date', value: '2020-01-01' },
    }
    const [first, second] = [createStore(), createStore()]
    first.repo(User).save({ id: 1, settings })
    second.hydrate(plain(first.getState()))
    expect(second.repo(User).find(1).settings).toEqual(settings)
  })

  it('replaces everything in one remote commit, and keeps unchanged records', () => {
    const store = createStore()
    const users = store.repo(User)
    users.save([{ id: 1, posts: [{ id: 7 }] }, { id: 2 }])
    const [state, ada] = [store.getState(), users.find(1)]
    users.destroy(2)
    store.repo(Post).save({ id: 8 })
    const commits = record(store.patches$)
    store.hydrate(state)
    expect(store.getState()).toEqual(state)
    expect(users.find(1)).toBe(ada)
    expect(commits).toMatchObject([{ origin: 'remote' }])
  })

  it('keeps entities whose model it has not met', () => {
    const store = createStore()
    store.hydrate({ entities: { planets: { 1: { id: 1 } } } })
    expect(store.getState()).toEqual({ entities: { planets: { 1: { id: 1 } } } })
  })

  it.each([
    null,
    {},
    { entities: { users: 3 } },
    { entities: { users: { 1: 'Ada' } } },
    { entities: { users: { 1: { id: 2 } } } },
  ])('refuses the state %j and keeps its own', (state) => {
    const store = createStore()
    store.repo(User).save({ id: 5 })
    expect(thrown(() => store.hydrate(state)).code).toMatch(/BAD_STATE|NOT_A_RECORD/)
    expect(ids(store.repo(User).all())).toEqual([5])
  })
})
