import { BehaviorSubject } from 'rxjs'
import { createStore, Repository, useRepo } from 'rxjs-entity-store'
import { Post, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

function setUp() {
  const store = createStore()
  store.repo(User).save([
    {
      id: 1,
      name: 'Ada',
      age: 36,
      posts: [
        { id: 1, score: 5 },
        { id: 2, score: 1 },
      ],
    },
    { id: 2, name: 'Alan', age: 41, posts: [{ id: 3, score: 2 }] },
    { id: 3, name: '100% Grace', age: null },
    { id: 4, name: 'Edsger', age: 36 },
  ])
  return { store, users: store.repo(User) }
}

describe('the builder', () => {
  it.each([
    [(q) => q.whereId([4, 2, 9]), [2, 4]],
    [(q) => q.whereIn('age', [36, 99]), [1, 4]],
    [(q) => q.whereNotIn('age', [36]), [2]],
    [(q) => q.where('age', '!=', 41), [1, 4]],
    [(q) => q.where('age', '<', 40), [1, 4]],
    [(q) => q.whereNull('age'), [3]],
    [(q) => q.whereNotNull('age').where('name', (name) => name.length > 3), [2, 4]],
    [(q) => q.whereLike('name', 'a%'), [1, 2]],
    [(q) => q.whereLike('name', 'a%', true), []],
    [(q) => q.whereLike('name', '___\\%%'), [3]],
    [(q) => q.where('age', 36).where('name', 'Ada').orWhereNull('age'), [1, 3]],
    [(q) => q.has('posts'), [1, 2]],
    [(q) => q.has('posts', '<', 2), [2, 3, 4]],
    [(q) => q.doesntHave('posts').orHas('posts', 2), [1, 3, 4]],
    [(q) => q.whereHas('posts', (posts) => posts.where('score', '>', 2)).orWhereId(4), [1, 4]],
    [(q) => q.whereDoesntHave('posts', (posts) => posts.where('score', 2)), [1, 3, 4]],
    [(q) => q.limit(2).offset(1).orderBy('age').orderBy('name', 'desc'), [4, 1]],
  ])('%s finds %j, now and live', (build, expected) => {
    const { users } = setUp()
    expect(ids(build(users).get())).toEqual(expected)
    expect(record(build(users).get$()).map(ids)).toEqual([expected])
  })

  it('aggregates as SQL does, in all and by group', () => {
    const { users } = setUp()
    expect([users.count(), users.sum('age'), users.avg('age'), users.min('age'), users.max('name')]).toEqual([
      4,
      113,
      113 / 3,
      36,
      'Edsger',
    ])
    const none = () => users.whereId(9)
    expect([none().count(), none().sum('age'), none().avg('age'), none().max('age')]).toEqual([0, 0, null, null])
    expect(users.groupBy('age').count()).toEqual({ 36: 2, 41: 1, null: 1 })
    expect(ids(users.groupBy('age').get()[36])).toEqual([1, 4])
  })

  it('has live forms that follow an Observable key', () => {
    const { users } = setUp()
    const key$ = new BehaviorSubject(1)
    const [found, counts] = [record(users.find$(key$)), record(users.count$())]
    key$.next(2)
    users.destroy(2)
    expect([found.map((user) => user?.id), counts]).toEqual([
      [1, 2, undefined],
      [4, 3],
    ])
  })

  it('loads relations into new records, and to a depth', () => {
    const { users } = setUp()
    const ada = users.find(1)
    expect(ids(users.with('posts').load([ada])[0].posts)).toEqual([1, 2])
    expect(ada.posts).toBeUndefined()
    const { user } = users.withAllRecursive(1).first().posts[0]
    expect([user.id, user.posts]).toEqual([1, undefined])
  })

  it.each([
    (q) => q.limit(-1),
    (q) => q.orderBy('age', 'up'),
    (q) => q.where('age', '~', 1),
    (q) => q.where('posts', 1),
  ])('refuses %s', (build) => {
    expect(thrown(() => build(setUp().users).get()).code).toBe('BAD_QUERY')
  })
})

describe('writes', () => {
  it('insert resets what it is not given, and fresh also removes the rest', () => {
    const { users } = setUp()
    expect(users.insert({ id: 1, name: 'Eve' }).age).toBeNull()
    users.fresh([{ id: 2 }, { id: 5 }])
    expect(users.all()).toMatchObject([{ id: 2, name: '' }, { id: 5 }])
    expect([ids(users.flush()), users.count()]).toEqual([[2, 5], 0])
  })

  it('update and delete act on what a query finds', () => {
    const { users } = setUp()
    expect(ids(users.where('age', 36).update({ age: 37 }))).toEqual([1, 4])
    expect(ids(users.orderBy('age', 'desc').limit(2).delete())).toEqual([2, 1])
    expect(users.update(9, { age: 1 })).toBeNull()
    expect(ids(users.all())).toEqual([3, 4])
  })

  it('firstOrCreate and updateOrCreate look before they create', () => {
    const { users } = setUp()
    expect(users.firstOrCreate({ name: 'Ada' }, { age: 1 }).age).toBe(36)
    expect(users.firstOrCreate({ name: 'Eve' }, { id: 5 })).toMatchObject({ id: 5, name: 'Eve' })
    expect(users.updateOrCreate({ name: 'Eve' }, { age: 2 })).toMatchObject({ id: 5, age: 2 })
    expect(users.updateOrCreate({ id: 6 }, { age: 3 })).toMatchObject({ id: 6, age: 3 })
  })

  it('insert resets a record once, and leaves embedded ones alone', () => {
    const { store, users } = setUp()
    store.repo(Post).insert({ id: 1, user: { id: 1 } })
    users.insert([
      { id: 2, name: 'Al' },
      { id: 2, age: 1 },
    ])
    expect(users.find([1, 2])).toMatchObject([{ name: 'Ada' }, { name: 'Al', age: 1 }])
  })

  it('an attribute that is undefined matches no record, and a target that is undefined detaches none', () => {
    const { users } = setUp()
    expect(users.updateOrCreate({ name: undefined }, { id: 9 }).id).toBe(9)
    users.detach(1, 'posts', undefined)
    expect(users.with('posts').find(1).posts).toHaveLength(2)
  })

  it('a recipe may return the new record, and a null relation clears its key', () => {
    const { store, users } = setUp()
    expect(users.update(1, (user) => ({ ...user, age: 1 })).age).toBe(1)
    expect(users.update(1, (user) => (user.settings = { id: 1, age: 2 })).age).toBe(1)
    expect(store.repo(Post).save({ id: 1, user: null }).userId).toBeNull()
  })

  it('revive reads what a payload names', () => {
    expect(setUp().users.revive([{ id: 1, posts: [{ id: 2 }] }, { id: 9 }])).toMatchObject([
      { name: 'Ada', posts: [{ score: 1 }] },
    ])
  })

  it("a repository class of the user's belongs to one store", () => {
    class Posts extends Repository {
      static useModel = Post
      best() {
        return this.orderBy('score', 'desc').first()
      }
    }
    expect([useRepo(Posts, setUp().store).best()['id'], createStore().repo(Posts).best()]).toEqual([1, null])
  })
})
