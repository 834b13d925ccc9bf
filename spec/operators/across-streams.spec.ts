import { BehaviorSubject, delay, firstValueFrom, map, of, Subject, switchMap, timer } from 'rxjs'
import { combineQueries, countRows, createStore, include, inStore, setActiveStore, where } from 'rxjs-entity-store'
import { Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

function storeWith(postId) {
  const store = createStore()
  store.repo(User).save({ id: 1, posts: [{ id: postId }], profile: { id: 1 } })
  return store
}

afterEach(() => setActiveStore(undefined))

describe('a join on a plain stream', () => {
  const postIds = map(([user]) => ids(user.posts))

  it.each([
    ['switchMap', (store) => of(1).pipe(switchMap(() => store.select(User)))],
    [
      'a timer, a join and a delay',
      (store) =>
        timer(0).pipe(
          switchMap(() => store.select(User).pipe(include('profile'))),
          map((rows) => [...rows]),
          delay(0),
        ),
    ],
    [
      "another store's stream",
      (store) =>
        storeWith('upstream')
          .select(User)
          .pipe(switchMap(() => store.select(User))),
    ],
    ['a one-shot read', (store) => of(store.repo(User).all())],
    ['a save', (store) => of([store.repo(User).save({ id: 1, profile: { id: 1 } })])],
    [
      'a relation of other rows',
      (store) =>
        of(1).pipe(
          switchMap(() =>
            store
              .repo(Post)
              .with('user', (users) => users.with('profile'))
              .get$(),
          ),
          map((posts) => posts.map(({ user }) => user)),
        ),
    ],
  ])('reads the store of rows that came through %s, whichever is active', async (_, rowsOf) => {
    setActiveStore(storeWith('active'))
    expect(await firstValueFrom(rowsOf(storeWith('own')).pipe(include('posts'), postIds))).toEqual(['own'])
  })

  it('follows the stream from one store to the next, and is live to that one alone', () => {
    const [first, second] = [storeWith('a'), storeWith('b')]
    const store$ = new BehaviorSubject(first)
    const lists = record(
      store$.pipe(
        switchMap((store) => store.select(User)),
        include('posts'),
        postIds,
      ),
    )
    store$.next(second)
    first.repo(Post).save({ id: 'c', userId: 1 })
    second.repo(Post).save({ id: 'd', userId: 1 })
    expect(lists).toEqual([['a'], ['b'], ['b', 'd']])
  })

  it('reads the store that inStore names, and the active one for rows that were only made', () => {
    setActiveStore(storeWith('active'))
    const named$ = of(storeWith('own').repo(User).all()).pipe(
      inStore(storeWith('named')),
      map((rows) => rows),
    )
    expect(
      [named$, of([User.make({ id: 1 })])].flatMap((rows$) => record(rows$.pipe(include('posts'), postIds))),
    ).toEqual([['named'], ['active']])
  })
})

describe('combineQueries', () => {
  it('emits once for each commit, whatever way its queries take', () => {
    const store = storeWith(1)
    const users$ = store.select(User).pipe(countRows())
    const posts$ = store.select(Post).pipe(where('score', new BehaviorSubject(0)), countRows())
    const joined$ = store.select(User).pipe(
      map((rows) => rows),
      include('posts'),
      map((rows) => rows.flatMap(({ posts }) => posts).length),
    )
    const seen = record(combineQueries({ users: users$, inner: combineQueries([posts$, joined$]) }))
    store.repo(User).save({ id: 2, posts: [{ id: 2 }] })
    store.repo(Post).destroy(1)
    expect(seen).toEqual([
      { users: 1, inner: [1, 1] },
      { users: 2, inner: [2, 2] },
      { users: 2, inner: [1, 1] },
    ])
  })

  it("emits on subscription inside another's notification, and passes on other streams at once", () => {
    const store = storeWith(1)
    const other$ = new BehaviorSubject('a')
    let seen
    store.patches$.subscribe(() =>
      expect((seen = record(combineQueries([store.select(User).pipe(countRows()), other$])))).toHaveLength(1),
    )
    store.repo(User).save({ id: 2 })
    other$.next('b')
    expect(seen).toEqual([
      [2, 'a'],
      [2, 'b'],
    ])
  })

  it('completes after its last value, and refuses what is no stream', () => {
    const store = storeWith(1)
    const [source$, events] = [new Subject(), []]
    combineQueries([source$]).subscribe({ next: ([value]) => events.push(value), complete: () => events.push('end') })
    store.patches$.subscribe(() => (source$.next(1), source$.next(2), source$.complete()))
    store.repo(User).save({ id: 2 })
    expect(events).toEqual([1, 2, 'end'])
    expect(() => combineQueries({ users: [] } as never)).toThrow(/no set of queries/)
  })
})
