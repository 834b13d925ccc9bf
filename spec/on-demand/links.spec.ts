import { include, limit, where, whereId } from 'rxjs-entity-store'
import { memoryHub, onDemand } from 'rxjs-entity-store/sync'
import { blogModels, Post, Profile, RoleUser, Tag, Tagging, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'
import { open, watch } from './board'

function blog(...operators) {
  const hub = memoryHub({ models: blogModels })
  const admin = open(hub, { models: blogModels })
  const each = [1, 2, 3, 4].map((id) => ({ id }))
  const named = () => each.map(({ id }) => ({ id, name: `Number ${id}` }))
  admin.write(() => {
    admin.store.repo(User).save({ id: 1, posts: each, roles: named(), tags: named(), profile: { id: 1 } })
    admin.store.repo(Profile).save({ id: 2 })
  })
  const client = open(hub, { models: blogModels.map(onDemand) })
  watch(client.store.select(User).pipe(whereId(1), ...(operators as [])))
  const onHub = (model, field, owner = 'userId') =>
    admin.store
      .repo(model)
      .where(owner, 1)
      .get()
      .map((row) => row[field])
  return { ...client, users: client.store.repo(User), onHub }
}

describe('taking records out of a relation that is not held', () => {
  it('deletes a pivot by the pair that is its key', async () => {
    const { link, users, onHub, rejections } = blog()
    await link.write(() => users.detach(1, 'roles', [2, 99]))
    await link.write(() => (users.attach(1, 'roles', 3), users.detach(1, 'roles', 3)))
    expect([onHub(RoleUser, 'roleId'), rejections]).toEqual([[1, 4], []])
  })

  it.each([
    ['detach of all', (users) => users.detach(1, 'roles')],
    ['detach of a child', (users) => users.detach(1, 'posts', 2)],
    ['detach of a pivot with a key of its own', (users) => users.detach(1, 'tags', 2)],
    ['syncRelation', (users) => users.syncRelation(1, 'roles', [1, 5])],
    ['a save of another only child', (users) => users.save({ id: 1, profile: { id: 3 } })],
    ['prune', (users) => users.save({ id: 1, name: 'Pruned', posts: [{ id: 1 }] }, { prune: true })],
  ])('is an error for %s, and writes nothing', (_, write) => {
    const { users, store } = blog()
    const commits = record(store.patches$)
    expect(thrown(() => write(users))).toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringContaining('first, with include'),
    })
    expect(commits).toEqual([])
  })

  it.each([
    ['a limit', limit(1)],
    ['a filter', where('id', '<', 3)],
  ])('is an error after a query with %s', (_, operator) => {
    const { users } = blog(include('posts', operator))
    expect(thrown(() => users.detach(1, 'posts'))).toMatchObject({ code: 'NOT_FOUND', field: 'posts' })
  })

  it('replaces the one child only once that is held', async () => {
    const { link, store, users, onHub } = blog()
    watch(store.select(Profile, 2))
    expect(thrown(() => users.attach(1, 'profile', 2))).toMatchObject({ code: 'NOT_FOUND', field: 'profile' })
    watch(store.select(Profile, 1))
    await link.write(() => users.attach(1, 'profile', 2))
    expect(onHub(Profile, 'id')).toEqual([2])
  })
})

describe('taking records out of a relation that is held', () => {
  it('removes every link, offline too', async () => {
    const { link, transport, users, onHub } = blog(include('roles'), include('tags'), include('posts', limit(10)))
    transport.setOnline(false)
    users.syncRelation(1, 'roles', [2, 5])
    users.detach(1, 'tags', [1, 99])
    users.save({ id: 1, posts: [{ id: 3 }] }, { prune: true })
    transport.setOnline(true)
    await link.flush()
    expect([onHub(RoleUser, 'roleId'), onHub(Tagging, 'tagId', 'itemId'), onHub(Post, 'id')]).toEqual([
      [2, 5],
      [2, 3, 4],
      [3],
    ])
  })

  it('needs only the named links, and nothing for a new owner', async () => {
    const { link, store, users, onHub } = blog(include('posts', limit(1)), include('tags', limit(1)))
    const [{ id: tag }] = users.with('tags').find(1).tags
    await link.write(() => (users.detach(1, 'posts', 1), users.detach(1, 'tags', tag)))
    expect([onHub(Post, 'id'), onHub(Tagging, 'tagId', 'itemId').length]).toEqual([[2, 3, 4], 3])

    expect(await link.fetch(store.select(User, 2))).toBeNull()
    link.pause()
    users.save({ id: 2, posts: [{ id: 8 }, { id: 9 }] }, { prune: true })
    users.save({ id: 2, posts: [{ id: 9 }] }, { prune: true })
    users.syncRelation(2, 'roles', [1])
    expect(ids(users.with('posts').find(2).posts)).toEqual([9])
  })
})

describe('adding a pivot that has a key of its own', () => {
  it.each([
    ['attach', (users) => users.attach(1, 'tags', 2)],
    ['a nested save', (users) => users.save({ id: 1, tags: [{ id: 2, name: 'Two' }] })],
  ])('is an error for %s while the server may have one for the pair', (_, write) => {
    const { users, store } = blog()
    const commits = record(store.patches$)
    expect(thrown(() => write(users))).toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringContaining("may exist already. Fetch it first, with include('tags')"),
    })
    expect(commits).toEqual([])
  })

  it('makes no second one once the relation is held', async () => {
    const { link, users, onHub } = blog(include('tags'))
    await link.write(() => users.attach(1, 'tags', [2, 5], { weight: 7 }))
    expect([onHub(Tagging, 'tagId', 'itemId'), onHub(Tagging, 'weight', 'itemId')]).toEqual([
      [1, 2, 3, 4, 5],
      [0, 7, 0, 0, 7],
    ])
  })

  it('needs nothing if the related record is new', async () => {
    const { link, store, users, onHub } = blog()
    await link.fetch(store.select(Tag, 9))
    await link.write(() => users.save({ id: 1, tags: [{ id: 9, name: 'New' }] }))
    expect(onHub(Tagging, 'tagId', 'itemId')).toEqual([1, 2, 3, 4, 9])
  })
})
