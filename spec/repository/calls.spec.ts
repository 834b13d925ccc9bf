import { createORM, createStore, getActiveStore, Model, Repository, setActiveStore, useRepo } from 'rxjs-entity-store'
import { Post, RoleUser, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

afterEach(() => setActiveStore(undefined))

function setUp() {
  const store = createStore()
  const posts = store.repo(Post)
  posts.save([{ id: 1 }, { id: 2 }])
  return { store, posts }
}

it("a one-shot read gives an array that is the caller's own, while a live one is frozen", () => {
  const { posts } = setUp()
  const live = record(posts.get$())
  for (const list of [posts.all(), posts.find([1, 2]), posts.groupBy('score').get()[0], posts.query().load(live[0])]) {
    expect(ids(list.reverse())).toEqual([2, 1])
  }
  posts.where('id', 9).get().push(posts.find(1))
  expect([ids(posts.all()), posts.where('id', 9).get(), Object.isFrozen(live[0])]).toEqual([[1, 2], [], true])
})

it.each([NaN, undefined, null])('%p finds nothing and destroys nothing', (key) => {
  const { store, posts } = setUp()
  expect([
    posts.find(key),
    record(store.select(Post, key))[0],
    posts.destroy(key),
    store.repo(RoleUser).find([1, key]),
  ]).toEqual([null, null, null, null])
  expect([ids(posts.find([key, 2])), posts.whereId(key).delete(), posts.count()]).toEqual([[2], [], 2])
})

it('a repository that is taken before there is a store stays with the one that is active at its first use', () => {
  class Authors extends Repository {
    use = User
  }
  const [users, authors] = [useRepo(User), useRepo(Authors)]
  expect(thrown(() => users.all()).code).toBe('NO_STORE')
  const store = setActiveStore(createStore())
  users.save({ id: 1 })
  expect([store.repo(User).count(), authors.count(), authors.repo(Post)]).toEqual([1, 1, store.repo(Post)])
  setActiveStore(createStore())
  expect(users.count()).toBe(1)
})

it('createORM makes a store with the options for all models, and activates it', () => {
  const store = createORM({ model: { withMeta: true, hidden: ['title'] }, cache: false })
  expect([getActiveStore(), Object.keys(useRepo(Post).save({ id: 1 }))]).toEqual([
    store,
    ['id', 'userId', 'score', '_meta'],
  ])
  expect(createStore().repo(Post).save({ id: 1 }).title).toBe('')
  expect(() => createORM({ plugins: [() => undefined] } as never)).toThrow(/plugins do not run here/)
})

it('each hook can be called through super, and spied on', () => {
  class Note extends Model {
    static entity = 'notes'
    static override saving(note) {
      return super.saving(note)
    }
  }
  const names = ['creating', 'created', 'saved', 'deleting', 'deleted'] as const
  const spies = names.map((name) => jest.spyOn(Note, name))
  const notes = createStore().repo(Note)
  notes.destroy(ids(notes.save([{ id: 1 }, { id: 2 }])))
  expect(spies.map(({ mock }) => mock.calls.length)).toEqual([2, 2, 2, 2, 2])
})

describe('a query', () => {
  it('has the write methods', () => {
    const { posts } = setUp()
    posts.query().save({ id: 3 })
    posts.query().insert({ id: 4 })
    expect([ids(posts.all()), posts.query().revive({ id: 3 }).id]).toEqual([[1, 2, 3, 4], 3])
    expect([ids(posts.query().fresh([{ id: 5 }])), ids(posts.query().flush()), posts.count()]).toEqual([[5], [5], 0])
  })

  it('that picks some rows refuses to empty the whole table', () => {
    const { posts } = setUp()
    expect(() => posts.where('id', 1).flush()).toThrow(/Use delete\(\) for some records/)
    expect(() => posts.limit(1).fresh([])).toThrow(/whole table/)
    expect(posts.count()).toBe(2)
  })
})
