import { of } from 'rxjs'
import { createStore, inStore, Model, orderBy, where } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { Post, User } from '../support/blog'
import { modelWith, MoneyCast } from '../support/casts'
import { ids, record, thrown } from '../support/observe'

function setUp() {
  const warnings = []
  const store = createStore({ onWarning: (message) => warnings.push(message), model: { withMeta: true } })
  const users = store.repo(User)
  users.save([
    {
      id: 1,
      name: 'Ada',
      age: 30,
      settings: { city: 'Oslo', tags: ['a'] },
      posts: [{ id: 1 }],
      roles: [
        { id: 1, pivot: { level: 1 } },
        { id: 2, pivot: { level: 5 } },
      ],
    },
    { id: 2, name: 'Bob', age: 20, settings: { sizes: new Map([['hat', 7]]) }, posts: [{ id: 2 }, { id: 3 }] },
    { id: 3 },
  ])
  return { store, users, posts: store.repo(Post), warnings }
}

describe('a path', () => {
  it('goes into objects, lists, Maps and timestamps, and never into a prototype', () => {
    const { users, warnings } = setUp()
    const found = (path, value) => ids(users.where(path, value).get())
    expect([
      found('settings.tags[0]', 'a'),
      found('settings.tags.length', 1),
      found('settings.sizes.hat', 7),
      found('name.length', 0),
    ]).toEqual([[1], [1], [2], [3]])
    expect([found('_meta.createdAt', null), found('settings.constructor', null)]).toEqual([[], [1, 2, 3]])
    expect(warnings).toEqual([])
  })

  it('spares the records that have a value there when it picks those to delete', () => {
    const { users } = setUp()
    expect([ids(users.whereNull('settings.city').delete()), ids(users.all())]).toEqual([[2, 3], [1]])
  })

  it('follows a relation without loading it, and stays live in aggregates', () => {
    const { users, posts } = setUp()
    const [lists, sums] = [
      record(posts.orderBy('user.age').get$()),
      record(posts.groupBy('user.name').sum$('user.age')),
    ]
    users.update(2, { age: 40 })
    expect(lists.map(ids)).toEqual([
      [2, 3, 1],
      [1, 2, 3],
    ])
    expect(Object.keys(lists[0][0])).toEqual(['id', 'userId', 'title', 'score'])
    expect(sums).toEqual([
      { Ada: 30, Bob: 40 },
      { Ada: 30, Bob: 80 },
    ])
  })

  it("sees a related record's hidden fields and getters", () => {
    class Author extends Model {
      static entity = 'authors'
      static hidden = ['secret']
      static fields = () => ({ secret: this.number(0) })
      get double() {
        return this['secret'] * 2
      }
    }
    class Book extends Model {
      static entity = 'books'
      static fields = () => ({ authorId: this.attr(null), author: this.belongsTo(Author, 'authorId') })
    }
    const books = createStore().repo(Book)
    books.save([
      { id: 1, author: { id: 1, secret: 1 } },
      { id: 2, author: { id: 2, secret: 2 } },
    ])
    expect([ids(books.where('author.secret', 2).get()), books.max('author.double')]).toEqual([[2], 4])
  })

  it('reaches the pivot inside a many-to-many', () => {
    const { users } = setUp()
    const lists = record(users.with('roles', (roles) => roles.orderBy('pivot.level', 'desc')).find$(1))
    users.attach(1, 'roles', 1, { level: 9 })
    expect(lists.map(({ roles }) => ids(roles))).toEqual([
      [2, 1],
      [1, 2],
    ])
  })

  it('works on plain rows, and on loaded relations without a store', () => {
    const rows = [
      { id: 1, a: { b: 2 } },
      { id: 2, a: { b: 1 } },
      { id: 3, 'a.b': 0 },
    ]
    const made = [Post.make({ id: 1, user: { id: 1, age: 2 } }), Post.make({ id: 2, user: { id: 2, age: 1 } })]
    expect(record(of(rows).pipe(orderBy('a.b'))).map(ids)).toEqual([[3, 2, 1]])
    expect(record(of(made).pipe(orderBy('user.age'))).map(ids)).toEqual([[2, 1]])
  })

  it.each(['posts.title', 'country', 'boss.posts.title'])('%p is an error, because it names no one value', (path) => {
    expect(thrown(() => setUp().users.whereNull(path).get())).toMatchObject({ code: 'BAD_QUERY', field: path })
  })
})

describe('a name that is nothing', () => {
  const NAMES = [
    'nmae',
    'nmae.first',
    'name.first',
    'country.nmae',
    '$toJson',
    'constructor',
    'pivot.level',
    'settings.tags.name',
    'settings..city',
    'settings.tags[first]',
    '_meta.age',
  ]

  it.each(NAMES)('%p gives one warning in reads', (name) => {
    const { users, warnings } = setUp()
    users.whereNull(name).get()
    record(users.orderBy(name).get$())
    expect(warnings).toEqual([expect.stringContaining(`users.${name}: `)])
  })

  it.each(NAMES)('%p is an error in a query that writes', (name) => {
    const { users, store } = setUp()
    const commits = record(store.patches$)
    const writes = [
      () => users.whereNull(name).delete(),
      () => users.whereNull(name).destroy(1),
      () => users.orderBy(name).limit(1).update({ age: 0 }),
      () => users.firstOrCreate({ [name]: 1 }),
      () => users.updateOrCreate({ [name]: 1 }, { id: 9 }),
      () =>
        store
          .repo(Post)
          .whereHas('user', (query) => query.whereNull(name))
          .delete(),
    ]
    expect(writes.map((write) => thrown(write).code)).toEqual(writes.map(() => 'BAD_QUERY'))
    expect(commits).toEqual([])
  })

  it('is told of in aggregates, groups, patterns and predicates', () => {
    const { users, warnings } = setUp()
    users
      .whereLike('a', '%')
      .where('b', () => true)
      .groupBy('c')
      .sum('d')
    expect(warnings.map((message) => message.split(':')[0])).toEqual(['users.a', 'users.b', 'users.c', 'users.d'])
  })

  it('may be an attribute that was added to a record, or to the rows of a plain stream', () => {
    const { users, store, warnings } = setUp()
    handle(store, User, 2).add_attr('nick', 'B')
    expect(ids(users.where('nick', 'B').update({ age: 1 }))).toEqual([2])
    expect(record(of([{ id: 1, rank: 1 }]).pipe(inStore(store, User), where('rank', 1))).map(ids)).toEqual([[1]])
    expect(warnings).toEqual([])
  })
})

it('an object without an order is told of, and not taken for null in silence', () => {
  const warnings = []
  const items = createStore({ onWarning: (message) => warnings.push(message) }).repo(modelWith({ cast: MoneyCast }))
  items.save([
    { id: 1, value: 5 },
    { id: 2, value: 2 },
  ])
  items.orderBy('value').get()
  expect(warnings).toEqual([expect.stringMatching(/has no order.* valueOf/)])
  expect(
    [() => items.where('value', '<', 3).delete(), () => items.where('value', '!=', 2).delete()].map(
      (write) => thrown(write).code,
    ),
  ).toEqual(['BAD_QUERY', 'BAD_QUERY'])
  expect(ids(items.orderBy('value.cents').get())).toEqual([2, 1])
})

it("the builder's functions see what `with` loads, wherever it stands, in reads and in writes", () => {
  const { users, posts } = setUp()
  const lists = record(
    users
      .orderBy((user) => user.posts.length, 'desc')
      .with('posts')
      .get$(),
  )
  posts.save([
    { id: 4, userId: 3 },
    { id: 5, userId: 3 },
    { id: 6, userId: 3 },
  ])
  expect(lists.map(ids)).toEqual([
    [2, 1, 3],
    [3, 2, 1],
  ])
  expect(
    users
      .with('posts', (query) => query.where('id', 2))
      .where((user) => user.posts.length === 1)
      .count(),
  ).toBe(1)
  expect(
    ids(
      posts
        .with('user')
        .where((post) => post.user.name === 'Bob')
        .delete(),
    ),
  ).toEqual([2, 3])
})
