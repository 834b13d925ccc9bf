import { createStore } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { Post, User } from '../support/blog'
import { ids, plain, record } from '../support/observe'

const rows = (keys) => [...keys].map((id) => ({ id, userId: 1 }))
const order = (list) => ids([...list]).join('')

function setUp() {
  const store = createStore()
  const posts = store.repo(Post)
  posts.save(rows('abc'))
  return { store, posts, lists: record(posts.get$()) }
}

describe('fresh', () => {
  it('gives the order to reads, joins, snapshots and the state, and makes no patch for it', () => {
    const { store, posts, lists } = setUp()
    store.repo(User).save({ id: 1 })
    const [users, snapshots, commits] = [
      record(store.repo(User).with('posts').find$(1)),
      record(store.table(Post)),
      record(store.patches$),
    ]
    posts.fresh(rows('cab'))
    posts.fresh(rows('cab'))
    expect([lists, users.map((user) => user.posts), snapshots].map((each) => each.map(order))).toEqual(
      Array(3).fill(['abc', 'cab']),
    )
    expect(lists[1][0]).toBe(lists[0][2])
    expect([Object.keys(plain(store.getState()).entities.posts), commits]).toEqual([['c', 'a', 'b'], []])
  })

  it('leaves the order as it was if its transaction fails', () => {
    const { store, posts, lists } = setUp()
    const failing = () => {
      posts.fresh(rows('cba'))
      expect(order(posts.where('userId', 1).get())).toBe('cba')
      throw new Error('No.')
    }
    expect(() => store.transaction(failing)).toThrow('No.')
    expect([order(posts.where('userId', 1).get()), lists.length]).toEqual(['abc', 1])
  })
})

it('undo and redo put rows back in their places', () => {
  const { store, posts, lists } = setUp()
  const history = createHistory(store)
  posts.destroy('a')
  posts.fresh(rows('dcb'))
  posts.fresh(rows('bcd'))
  posts.destroy('c')
  for (const move of [history.undo, history.redo]) for (let step = 0; step < 4; step++) move()
  const forth = ['abc', 'bc', 'dcb', 'bcd', 'bd']
  expect(lists.map(order)).toEqual([...forth, ...forth.toReversed().slice(1), ...forth.slice(1)])
})

it('a delete that the server refuses puts the row back in its place', async () => {
  const { store, posts } = setUp()
  const link = sync(store, memoryHub({ canWrite: ({ after }) => after !== undefined }).connect(), { models: [Post] })
  await link.flush()
  posts.update('a', { title: 'edited' })
  posts.destroy(['a', 'b'])
  posts.save(rows('d'))
  await link.flush()
  link.close()
  expect(order(posts.all())).toBe('abcd')
})

it('a storage keeps the order that fresh and undo have made', async () => {
  const [{ store, posts }, storage] = [setUp(), memoryStorage()]
  const [persistence, history] = [persist(store, storage, { models: [Post] }), createHistory(store)]
  const restored = async () => {
    await persistence.flush()
    const next = createStore()
    const reader = persist(next, storage, { models: [Post] })
    await reader.ready
    reader.close()
    return order(next.repo(Post).all())
  }
  expect(await restored()).toBe('abc')
  posts.fresh(rows('cdab'))
  expect(await restored()).toBe('cdab')
  posts.destroy('d')
  expect(await restored()).toBe('cab')
  const write = jest.spyOn(storage, 'write')
  history.undo()
  expect([await restored(), write.mock.calls[0][0].size]).toEqual(['cdab', 1])
  persistence.close()
})
