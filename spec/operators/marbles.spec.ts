import { map, tap } from 'rxjs'
import { createStore, explain, include, inStore, limit, offset, orderBy, where } from 'rxjs-entity-store'
import { Post, Role, User } from '../support/blog'
import { ids, marbles, record } from '../support/observe'

function setUp() {
  const store = createStore()
  store.repo(User).save([
    {
      id: 1,
      name: 'Cy',
      age: 30,
      posts: [
        { id: 1, score: 1 },
        { id: 2, score: 5 },
        { id: 3, score: 3 },
      ],
    },
    { id: 2, name: 'Al', age: 17, posts: [{ id: 4, score: 2 }] },
    { id: 3, name: 'Bo', age: 45 },
  ])
  return { store, users: store.repo(User), posts: store.repo(Post) }
}

describe('on a store query', () => {
  it('where emits on subscription, and then only when its result changes', () =>
    marbles(({ expectObservable, at }) => {
      const { store, users } = setUp()
      at(2, () => users.update(2, { name: 'Still a minor' }))
      at(4, () => users.update(2, { age: 18 }))
      at(6, () => users.destroy(1))
      at(9, () => users.destroy(2))
      const adults$ = store.select(User).pipe(where('age', '>=', 18), map(ids))
      expectObservable(adults$, '^-------!').toBe('a---b-c', { a: [1, 3], b: [1, 2, 3], c: [2, 3] })
    }))

  it('follows Observable values and page bounds, and lets go of them', () =>
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const { store } = setUp()
      const minAge$ = cold('a---b-c', { a: 0, b: 20, c: 21 })
      const skip$ = cold('a-b', { a: 0, b: 1 })
      const page$ = store
        .select(User)
        .pipe(where('age', '>=', minAge$), orderBy('name'), offset(skip$), limit(2), map(ids))
      expectObservable(page$, '^-------!').toBe('a-b-c', { a: [2, 3], b: [3, 1], c: [1] })
      expectSubscriptions(minAge$.subscriptions).toBe('^-------!')
    }))

  it('applies a limit inside include to each parent', () =>
    marbles(({ expectObservable, at }) => {
      const { store, posts } = setUp()
      at(2, () => posts.update(1, { title: 'Not shown' }))
      at(4, () => posts.update(1, { score: 9 }))
      const best$ = store.select(User).pipe(
        include('posts', orderBy('score', 'desc'), limit(2)),
        map((users) => users.map((user) => ids(user.posts))),
      )
      expectObservable(best$).toBe('a---b', { a: [[2, 3], [4], []], b: [[1, 2], [4], []] })
    }))

  it('select with a key is null while there is no such record', () =>
    marbles(({ expectObservable, at }) => {
      const { store, users } = setUp()
      at(1, () => users.save({ id: 9, name: 'New' }))
      at(2, () => users.update(1, { name: 'Another' }))
      at(3, () => users.destroy(9))
      expectObservable(store.select(User, 9).pipe(map((user) => user && user.name))).toBe('ab-a', { a: null, b: 'New' })
    }))

  it('means what it says in order', () => {
    const { store } = setUp()
    const first = (...operators) => ids(record(store.select(User).pipe(...(operators as [])))[0])
    expect(first(limit(2), where('age', '>', 18))).toEqual([1])
    expect(first(where('age', '>', 18), limit(2))).toEqual([1, 3])
    expect(first(limit(2), orderBy('name'))).toEqual([2, 1])
    expect(
      first(
        orderBy((user) => user['age'] > 18, 'desc'),
        orderBy('name'),
      ),
    ).toEqual([3, 1, 2])
  })

  it('keeps the identity of unchanged rows and nested arrays', () => {
    const { store, users, posts } = setUp()
    const results = record(store.select(User).pipe(include('posts')))
    posts.update(1, { title: 'New' })
    users.update(1, { name: 'Renamed' })
    const [first, second, third] = results
    expect(second[1]).toBe(first[1])
    expect(second[0].posts[1]).toBe(first[0].posts[1])
    expect(third[0].posts).toBe(second[0].posts)
  })

  it('gives each user their own pivot on a shared role', () => {
    const { store, users } = setUp()
    users.save([
      { id: 1, roles: [{ id: 1, pivot: { level: 3 } }] },
      { id: 2, roles: [{ id: 1, pivot: { level: 5 } }] },
    ])
    expect(record(store.select(User).pipe(include('roles')))[0].map(({ roles }) => roles[0]?.pivot.level)).toEqual([
      3,
      5,
      undefined,
    ])
    expect(
      store
        .repo(Role)
        .with('users')
        .first()
        .users.map(({ grant }) => grant.level),
    ).toEqual([3, 5])
  })

  it('leaves a relation that was not loaded undefined', () => {
    expect(setUp().users.find(3).posts).toBeUndefined()
  })

  it('fuses into one plan, until another operator comes between', () => {
    const { store } = setUp()
    expect(explain(store.select(Post).pipe(where('userId', 1), orderBy('score'), limit(2), include('user')))).toBe(
      [
        'index posts(userId)',
        '  where userId = 1',
        '  order by score asc',
        '  limit 2',
        '  include user: key users(id)',
      ].join('\n'),
    )
    expect(explain(store.select(Post).pipe(tap({}), limit(2)))).toMatch(/^plain evaluation/)
  })
})

describe('on any other stream', () => {
  it('gives the same answer, completes with its source and unsubscribes from it', () =>
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const rows$ = cold('-a-b-|', { a: setUp().users.all(), b: [{ id: 8, name: 'Zed', age: 20 }] })
      const result$ = rows$.pipe(where('age', '>=', 18), orderBy('name'), limit(1), map(ids))
      expectObservable(result$).toBe('-a-b-|', { a: [3], b: [8] })
      expectSubscriptions(rows$.subscriptions).toBe('^----!')
    }))

  it('joins through the store that it is told, and stays live to the joined entity', () =>
    marbles(({ cold, expectObservable, at }) => {
      const { store, users, posts } = setUp()
      at(3, () => posts.update(1, { userId: 2 }))
      const joined$ = cold('-a', { a: [users.find(2)] }).pipe(
        inStore(store),
        include('posts'),
        map(([user]) => ids(user.posts)),
      )
      expectObservable(joined$).toBe('-a-b', { a: [4], b: [1, 4] })
    }))

  it('finds the store behind another operator', () => {
    const { store, posts } = setUp()
    const results = record(
      store.select(User).pipe(
        map((users) => users.slice(1, 2)),
        include('posts'),
      ),
    )
    posts.destroy(4)
    expect(results.map(([user]) => ids(user.posts))).toEqual([[4], []])
  })
})
