import { BehaviorSubject, of } from 'rxjs'
import { after, countRows, createStore, DateCast, include, limit, Model, orderBy } from 'rxjs-entity-store'
import { Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

function setUp(size = 6) {
  const store = createStore()
  store.repo(User).save([
    { id: 0, name: 'Zoe' },
    { id: 1, name: 'Al' },
  ])
  const keys = Array.from({ length: size }, (_, at) => size - at)
  store.repo(Post).save(keys.map((id) => ({ id, userId: id % 2, score: id % 5 === 0 ? null : id % 3 })))
  return { store, posts: store.repo(Post) }
}

describe.each([6, 300])('pages of %i rows, each after the last row of the one before', (size) => {
  it.each([
    ['no order', (query) => query],
    ['ties and nulls', (query) => query.orderBy('score', 'desc')],
    ['two directions', (query) => query.orderBy('userId').orderBy('score', 'desc', { nulls: 'first' })],
    ['a relation', (query) => query.orderBy('user.name')],
    ['a function', (query) => query.orderBy((post) => post.id % 4)],
    ['a hidden field', (query) => query.makeHidden('score').with('user').orderBy('score')],
  ])('hold every row once, under %s', (_, ordered) => {
    const { posts } = setUp(size)
    const seen = []
    for (let page; page?.length !== 0; seen.push(...page)) {
      page = ordered(posts.query()).after(seen.at(-1)).limit(4).get()
    }
    expect(ids(seen)).toEqual(ids(ordered(posts.query()).get()))
    expect(seen).toHaveLength(size)
  })
})

describe('after', () => {
  it('follows an Observable, and stays where its row was when that changes or goes', () => {
    const { store, posts } = setUp()
    const last$ = new BehaviorSubject(null)
    const pages = record(store.select(Post).pipe(orderBy('score'), after(last$), limit(2)))
    last$.next(pages[0][1])
    posts.update(3, { score: 9 })
    posts.destroy(3)
    posts.save({ id: 7, score: 0 })
    expect(pages.map(ids)).toEqual([
      [5, 3],
      [6, 1],
      [6, 7],
    ])
  })

  it('takes the order that comes after it in a pipe, or that of the window before it', () => {
    const { store, posts } = setUp()
    const rows$ = store.select(Post)
    expect(ids(record(rows$.pipe(after(posts.find(4)), orderBy('id')))[0])).toEqual([5, 6])
    expect(ids(record(rows$.pipe(orderBy('id'), limit(4), after(posts.find(2))))[0])).toEqual([3, 4])
  })

  it('works inside a relation, by a pivot too, and on a plain stream', () => {
    const { store, posts } = setUp()
    const users = store.repo(User)
    const [[zoe, al]] = record(store.select(User).pipe(include('posts', orderBy('id'), after(posts.find(3)))))
    expect([ids(zoe.posts), ids(al.posts)]).toEqual([[4, 6], [5]])

    users.save({ id: 1, roles: [2, 0, 1].map((level, id) => ({ id, pivot: { level } })) })
    const rolesAfter = (role) => users.with('roles', (roles) => roles.orderBy('pivot.level').after(role)).find(1).roles
    expect(ids(rolesAfter(rolesAfter(null)[0]))).toEqual([2, 0])

    const plain = [{ id: 3 }, { id: 1 }, { id: 2 }]
    expect(ids(record(of(plain).pipe(after({ id: 1 })))[0])).toEqual([2])
    expect(ids(record(of(plain).pipe(orderBy('id'), after({ id: 1 })))[0])).toEqual([2, 3])
  })

  it('casts a cursor that has been through JSON', () => {
    class Visit extends Model {
      static entity = 'visits'
      static fields() {
        return { id: this.attr(null), at: this.attr(null) }
      }
      static casts() {
        return { at: DateCast }
      }
    }
    const visits = createStore().repo(Visit)
    const [, second] = visits.save([3, 2, 1].map((day, id) => ({ id, at: new Date(Date.UTC(2026, 0, day)) })))
    const cursor = JSON.parse(JSON.stringify(second))
    expect(ids(visits.orderBy('at').after(cursor).get())).toEqual([0])
  })

  it.each([6, 300])('follows its row when a reload of %i rows changes their order', (size) => {
    const { store, posts } = setUp(size)
    const rest$ = store.select(Post).pipe(after(posts.find(4)))
    const [pages, counts] = [record(rest$.pipe(limit(2))), record(rest$.pipe(countRows()))]
    const nested = record(store.select(User).pipe(limit(1), include('posts', after(posts.find(4)), limit(1))))
    posts.fresh([{ id: 1000, userId: 0 }, ...posts.all()])
    expect([pages.map(ids), counts]).toEqual([[[3, 2]], [3]])
    posts.fresh([...posts.all().filter(({ id }) => id !== 4), posts.find(4), { id: 1001, userId: 0 }])
    expect([pages.map(ids), counts]).toEqual([
      [[3, 2], [1001]],
      [3, 1],
    ])
    expect(nested.map(([user]) => ids(user.posts))).toEqual([[2], [1001]])
  })

  it('keeps its place while the page grows, although its row is deleted or its parent renamed', () => {
    const { store, posts } = setUp()
    const size$ = new BehaviorSubject(1)
    const unordered = record(store.select(Post).pipe(after(posts.find(6)), limit(size$)))
    const byUser = record(
      store.select(Post).pipe(orderBy('user.name'), after(posts.with('user').find(3)), limit(size$)),
    )
    posts.destroy(6)
    store.repo(User).update(1, { name: 'Zz' })
    size$.next(2)
    expect(unordered.map(ids)).toEqual([[5], [5, 4]])
    expect(byUser.map(ids)).toEqual([[5], [2], [2, 4]])
  })

  it('is placed anew for each subscriber', () => {
    const { store } = setUp()
    const cursor = { id: 1 }
    const page$ = store.select(Post).pipe(orderBy('id'), after(cursor), limit(1))
    const first = record(page$)
    cursor.id = 4
    expect([first.map(ids), record(page$).map(ids)]).toEqual([[[2]], [[5]]])
  })

  it('refuses a plain object that lacks what a relation or a function may read', () => {
    const { posts } = setUp()
    const whole = JSON.parse(JSON.stringify(posts.find(3)))
    for (const [by, rest] of [
      ['user.name', [5, 2, 4, 6]],
      [({ userId }) => -userId, [5, 2, 4, 6]],
    ]) {
      expect(() => posts.orderBy(by).after({ id: 3 }).get()).toThrow(/^posts.userId: after\(\) needs/)
      expect(ids(posts.orderBy(by).after(whole).get())).toEqual(rest)
    }
  })

  it('takes the text of a URL without a warning', () => {
    const onWarning = jest.fn()
    const posts = createStore({ onWarning }).repo(Post)
    posts.save([9, 10, 11].map((score, id) => ({ id, score })))
    expect(ids(posts.orderBy('score').after({ id: '0', score: '9' }).get())).toEqual([1, 2])
    expect(onWarning).not.toHaveBeenCalled()
  })

  it('narrows a write', () => {
    const { posts } = setUp()
    posts.orderBy('id').after(posts.find(4)).delete()
    expect(ids(posts.all())).toEqual([4, 3, 2, 1])
    expect(() => posts.after(posts.find(3)).flush()).toThrow(/replaces the whole table/)
  })

  it('names what is wrong with its row', () => {
    const { store, posts } = setUp()
    const page = (row) => () => posts.orderBy('score').after(row).get()
    expect(page(3)).toThrow('posts: after() was given 3. Give a row of the query, or null for the first page.')
    expect(page(store.repo(User).find(1))).toThrow(/Give a row of the query/)
    expect(page({ id: 3 })).toThrow(/^posts.score: after\(\) needs the row's key and every field/)
    expect(page({ score: 3 })).toThrow(/^posts.id: after\(\) needs/)
    expect(() => posts.after(posts.destroy(3)).get()).toThrow(/cannot tell this row's place without an order/)
  })
})
