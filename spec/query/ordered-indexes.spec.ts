import { BehaviorSubject } from 'rxjs'
import {
  after,
  countRows,
  createStore,
  DateCast,
  explain,
  include,
  limit,
  maxOf,
  minOf,
  Model,
  offset,
  orderBy,
  where,
  whereHas,
  whereIn,
  whereLike,
  whereNull,
} from 'rxjs-entity-store'
import { Node } from '../../lib/query/node'
import { IndexEntries } from '../../lib/query/ordered/index-entries'
import { OrderedIndex } from '../../lib/query/ordered/ordered-index'
import { partsOf } from '../../lib/store/store'
import { Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

const pad = (number) => String(number).padStart(5, '0')

/** Each post's score is its key, and they are inserted in another order. */
function storeOf(size) {
  const store = createStore()
  store.repo(User).save([{ id: 0 }, { id: 1 }])
  const keys = Array.from({ length: size }, (_, at) => (at * 7) % size)
  store.repo(Post).save(keys.map((id) => ({ id, userId: id % 2, score: id, title: `Post ${pad(id)}` })))
  return store
}

/** How many rows some work has filters look at. */
function visits(work) {
  const spy = jest.spyOn(Node.prototype, 'passesOwnFilters')
  work()
  const { length } = spy.mock.calls
  spy.mockRestore()
  return length
}

const indexesOf = (store, entity = 'posts') =>
  partsOf(store)
    .writer.database.tables.get(entity)
    .followers.filter((follower) => follower instanceof OrderedIndex)
    .map(({ columns }) => columns.map(({ label }) => label).join())

const select = (store, operators) => store.select(Post).pipe(...operators)
const range = (from, to, step = 1) => Array.from({ length: (to - from) / step + 1 }, (_, at) => from + at * step)

describe('a query visits the rows that it shows, however many others there are', () => {
  const isOdd = (post) => post.score % 2
  it.each([
    ['a top list', [orderBy('score'), limit(5)], range(0, 4), 5],
    ['a page below a value', [where('score', '<', 90), orderBy('score', 'desc'), limit(5)], range(89, 85, -1), 5],
    ['a deep page', [orderBy('score'), offset(300), limit(5)], range(300, 304), 5],
    ['a deep page without an order', [offset(70), limit(2)], [490, 497], 2],
    ['a deep page of one parent', [where('userId', 1), orderBy('score'), offset(100), limit(2)], [201, 203], 2],
    ['the page after a row', [orderBy('score'), after({ id: 300, score: 300 }), limit(3)], range(301, 303), 3],
    ['a range', [where('score', '>=', 20), where('score', '<', 23), orderBy('id', 'desc')], [22, 21, 20], 3],
    ['a prefix', [whereLike('title', 'POST 0012%'), orderBy('score')], range(120, 129), 10],
    ['a filtered top list', [where(isOdd), orderBy('score'), limit(5)], range(1, 9, 2), 10],
    ['a top list of several values', [whereIn('userId', [1, 2]), orderBy('score'), limit(2)], [1, 3], 4],
    ['a top list in the order of a language', [orderBy('title', 'asc', { locale: 'de' }), limit(2)], [0, 1], 2],
    ['a minimum', [where('score', '>', 7), minOf('score')], 8, 1],
    ['a maximum', [where('score', '<', 7), maxOf('score')], 6, 1],
    ['a count', [where('score', '<', 200), countRows()], 200, 0],
  ])('for %s', (_, operators, expected, count) => {
    for (const store of [storeOf(500), storeOf(5000)]) {
      let result
      expect(visits(() => select(store, operators).subscribe((value) => (result = value)))).toBe(count)
      expect(Array.isArray(result) ? ids(result) : result).toEqual(expected)
    }
  })

  it('for a page of the many rows of one parent, live or not', () => {
    const store = storeOf(5000)
    const users = store.repo(User)
    const query = () => users.whereId(1).with('posts', (posts) => posts.orderBy('score', 'desc').offset(1000).limit(2))
    let results
    expect([visits(() => (results = record(query().get$()))), visits(() => query().get())]).toEqual([3, 3])
    expect(query().explain()).toMatch('include posts: index posts(userId), or an ordered index beyond 64 rows')
    store.repo(Post).update(4999, { userId: 0 })
    expect([...results, query().get()].map(([{ posts }]) => ids(posts))).toEqual([
      [2999, 2997],
      [2997, 2995],
      [2997, 2995],
    ])
  })

  it('for a top list that a relation filters', () => {
    const looked = new Set()
    const operators = [where((post) => looked.add(post)), whereHas('user', where('id', 1)), orderBy('score'), limit(3)]
    const store = storeOf(5000)
    const results = record(select(store, operators))
    store.repo(User).destroy(0)
    store.repo(Post).update(4000, { title: 'Far behind' })
    expect([results.map(ids), looked.size]).toEqual([[[1, 3, 5]], 6])
  })

  it('for each new value of a parameter, and keeps the rows that stay', () => {
    const [low$, page$] = [new BehaviorSubject(100), new BehaviorSubject(1000)]
    const operators = [where('score', '>=', low$), orderBy('score'), offset(page$), limit(10), include('user')]
    const results = record(select(storeOf(5000), operators))
    expect(visits(() => [low$.next(103), page$.next(3000)])).toBe(20)
    expect(results.map(([{ id }]) => id)).toEqual([1100, 1103, 3103])
    expect(results[1][0]).toBe(results[0][3])
  })

  it('when a window is drained from its front', () => {
    const store = storeOf(5000)
    const results = record(select(store, [orderBy('score'), limit(2)]))
    expect(visits(() => range(0, 299).forEach((id) => store.repo(Post).update(id, { score: 1e6 })))).toBeLessThan(670)
    expect(ids(results.at(-1))).toEqual([300, 301])
  })

  it('and gives up a walk in order for a range that is shorter', () => {
    const posts = storeOf(5000).repo(Post)
    const last = () => posts.where('id', '>=', 4000).orderBy('score').limit(2).get()
    range(1, 3).forEach(last)
    expect([visits(last), ids(last())]).toEqual([2000, [4000, 4001]])
  })
})

describe('a write reaches only the subscriptions whose interval it concerns', () => {
  it.each([
    ['ranges', (at) => [where('score', '>=', at * 10), where('score', '<', at * 10 + 10)]],
    [
      'ranges of one parent',
      (at) => [where('userId', 1), where('score', '>=', at * 10), where('score', '<', at * 10 + 10)],
    ],
    ['pages', (at) => [where('score', '>=', at * 10), orderBy('score'), limit(10)]],
    ['cursors', (at) => [orderBy('score'), after({ id: 1e6, score: at * 10 - 1 }), limit(10)]],
  ])('among 200 %s', (_, operators) => {
    const store = storeOf(5000)
    const results = range(0, 199).map((at) => record(select(store, operators(at))))
    expect(visits(() => store.repo(Post).update(4001, { score: 4500 }))).toBe(0)
    expect(visits(() => store.repo(Post).update(4001, { score: 1234.5 }))).toBe(1)
    expect(results.flatMap((each, at) => (each.length > 1 ? at : []))).toEqual([123])
  })

  it('and moves a deep page by the rows that come and go', () => {
    const store = storeOf(5000)
    const results = record(select(store, [orderBy('score'), offset(3000), limit(3), include('user')]))
    const counts = record(select(store, [where('score', '<', 4000), countRows()]))
    expect(visits(() => store.repo(Post).update(7, { score: 1e6 }))).toBe(1)
    store.repo(Post).update(8, { title: 'New' })
    store.repo(Post).update(3002, { title: 'New' })
    expect([results.map(ids), counts]).toEqual([
      [range(3000, 3002), range(3001, 3003), range(3001, 3003)],
      [4000, 3999],
    ])
    expect(results[2][0]).toBe(results[0][1])
  })
})

describe('an index that is not declared', () => {
  const top = (store) => store.repo(Post).orderBy('score', 'desc').limit(3).get()

  it('is not built for one question, but for one that is asked again', () => {
    const store = storeOf(500)
    expect([visits(() => top(store)), indexesOf(store)]).toEqual([500, []])
    expect([visits(() => top(store)), indexesOf(store)]).toEqual([3, ['score']])
  })

  it('is not built for a range that holds much of the table', () => {
    const store = storeOf(500)
    range(1, 4).forEach(() => record(select(store, [where('score', '>', 100)])))
    expect(indexesOf(store)).toEqual([])
  })

  it('takes a field once, however often a query names it', () => {
    const store = storeOf(500)
    const isLow = (post) => post.id < 200
    const operators = [
      where('userId', 1),
      where(isLow),
      orderBy('userId'),
      orderBy('id'),
      orderBy('id'),
      offset(99),
      limit(2),
    ]
    const pages = range(1, 3).map(() => ids(record(select(store, [...operators, where(() => true)]))[0]))
    expect([pages, indexesOf(store)]).toEqual([[[199], [199], [199]], ['userId,id']])
  })

  it('is shared by both directions, ranges and extremes', () => {
    const store = storeOf(500)
    for (const each of [[orderBy('score'), limit(1)], [where('score', '<', 9)], [maxOf('score')]]) {
      record(select(store, each))
    }
    expect([visits(() => top(store)), indexesOf(store)]).toEqual([3, ['score']])
  })

  it('shows a transaction its own writes, and forgets those that are rolled back', () => {
    const store = storeOf(500)
    range(1, 2).forEach(() => top(store))
    const abort = () =>
      store.transaction(() => {
        store.repo(Post).save([
          { id: 600, score: 600 },
          { id: 3, score: 550 },
        ])
        throw new Error(ids(top(store)).join())
      })
    expect(abort).toThrow('600,3,499')
    expect(ids(top(store))).toEqual([499, 498, 497])
  })

  it('does no work for a write until it is read, and none for a write to another field', () => {
    const store = storeOf(500)
    record(select(store, [orderBy('score', 'desc'), limit(3)]))
    const moves = jest.spyOn(IndexEntries.prototype, 'remove')
    store.repo(Post).update(5, { score: 6 })
    store.repo(Post).update(6, { title: 'New' })
    expect(moves).toHaveBeenCalledTimes(0)
    top(store)
    expect(moves).toHaveBeenCalledTimes(1)
    moves.mockRestore()
  })

  it('is dropped once it is no longer used, but not under a live query', () => {
    const store = storeOf(500)
    const retitle = () => range(1, 1100).forEach((at) => store.repo(Post).update(1, { title: `${at}` }))
    const subscription = select(store, [orderBy('score'), limit(3)]).subscribe()
    retitle()
    expect(indexesOf(store)).toEqual(['score'])
    subscription.unsubscribe()
    retitle()
    expect(indexesOf(store)).toEqual([])
  })

  it('gives way to newer ones, of which a table keeps eight', () => {
    const store = storeOf(500)
    const fields = ['id', 'score', 'title', 'userId']
    for (const first of fields) {
      for (const second of fields) {
        select(store, [orderBy(first), orderBy(second), limit(1)])
          .subscribe()
          .unsubscribe()
      }
    }
    expect(indexesOf(store)).toEqual(
      ['title', 'userId'].flatMap((first) => fields.map((second) => [...new Set([first, second])].join())),
    )
  })

  it('still warns of a field that mixes numbers and their texts', () => {
    class Item extends Model {
      static entity = 'items'
      static indexes = ['rank']
      static fields() {
        return { rank: this.attr(null) }
      }
    }
    const onWarning = jest.fn()
    const items = createStore({ onWarning }).repo(Item)
    items.save([10, '9', 8].map((rank, id) => ({ id, rank })))
    expect(ids(items.orderBy('rank').limit(1).get())).toEqual([2])
    expect(onWarning.mock.calls[0][0]).toMatch(/items.rank: it holds numbers or dates partly as text/)
  })
})

describe('static indexes', () => {
  class Issue extends Model {
    static entity = 'issues'
    static indexes = [['projectId', 'openedAt'], 'closedAt']
    static fields() {
      return { id: this.attr(null), projectId: this.attr(null), openedAt: this.attr(null), closedAt: this.attr(null) }
    }
    static casts() {
      return { openedAt: DateCast }
    }
  }

  function issuesOf(size) {
    const store = createStore()
    const day = (id) => new Date(Date.UTC(2026, 0, 1 + id))
    store.repo(Issue).save(range(0, size - 1).map((id) => ({ id, projectId: id % 3, openedAt: day(id) })))
    return store
  }

  it('serve the first question, with further filters too', () => {
    const issues = issuesOf(3000).repo(Issue)
    const page = issues
      .where('projectId', '1')
      .where('openedAt', '<', '2026-01-11')
      .orderBy('openedAt', 'desc')
      .limit(2)
    expect([visits(() => page.get()), ids(page.get())]).toEqual([2, [7, 4]])
    expect(visits(() => page.whereNull('closedAt').get())).toBe(2)
  })

  it('are kept, and kept up to date, while nothing reads them', () => {
    const store = issuesOf(3000)
    store.repo(Issue).max('closedAt')
    for (const id of range(0, 2999)) store.repo(Issue).update(id, { closedAt: id })
    const moves = jest.spyOn(IndexEntries.prototype, 'add')
    expect([indexesOf(store, 'issues'), store.repo(Issue).max('closedAt')]).toEqual([['closedAt'], 2999])
    expect(moves.mock.calls.length).toBeLessThan(256)
    moves.mockRestore()
  })

  it('are shown by explain', () => {
    const query$ = issuesOf(300)
      .select(Issue)
      .pipe(where('projectId', 1), orderBy('openedAt', 'desc'), offset(70), limit(5))
    expect(explain(query$).split('\n')).toEqual([
      'ordered index issues(projectId, openedAt), declared',
      '  seek by projectId',
      '  skip by position',
      '  stop at match 75',
      '  route writes by openedAt',
      '  where projectId = 1',
      '  order by openedAt desc',
      '  offset 70',
      '  limit 5',
    ])
  })

  it.each([
    ['score', /items: "score" is no list of indexes/],
    [[[]], /items: an index has no fields/],
    [[['id', 'scroe']], /items.scroe: an index names it, but it is no attribute/],
  ])('refuse %j', (indexes, message) => {
    class Item extends Model {
      static entity = 'items'
      static indexes = indexes as never
    }
    expect(() => createStore().repo(Item)).toThrow(message)
  })
})

it.each([
  [[orderBy((post) => post['score']), limit(1)], 'scan posts'],
  [[countRows()], 'size of posts'],
  [[whereLike('title', 'post 0001%')], 'ordered index posts(lower-case title)\n  seek by lower-case title'],
  [[whereNull('score'), countRows()], 'ordered index posts(score)\n  seek by score\n  count by position'],
  [[limit(5)], 'ordered index posts(insertion order)\n  stop at match 5'],
])('explain says where the rows come from: %#', (operators, start) => {
  expect(explain(select(storeOf(500), operators)).slice(0, start.length)).toBe(start)
})
