import { createStore } from 'rxjs-entity-store'
import { editSession } from 'rxjs-entity-store/history'
import { restTransport, sync } from 'rxjs-entity-store/sync'
import { Post, Profile, Role, RoleUser, User } from '../support/blog'
import { record, thrown } from '../support/observe'

const remotely = (store, work) => store.transaction(work, { origin: 'remote' })

describe('an edit session', () => {
  function setUp(prune = false) {
    const store = createStore()
    store.repo(User).save({ id: 1, name: 'Ada', posts: [{ id: 1 }, { id: 2 }], roles: [{ id: 1 }, { id: 2 }] })
    return {
      store,
      form: editSession(store, User, 1, { with: ['posts', 'roles'], prune }),
      commits: record(store.patches$),
    }
  }

  it('stages changes, says which are dirty, and discards them', () => {
    const { form, commits } = setUp()
    const dirty = record(form.dirty$)
    form.set({ name: 'Eve' })
    form.set((draft) => void draft.posts.pop())
    form.set({ name: 'Ada' })
    form.discard()
    expect([dirty, form.value.posts.length, commits]).toEqual([[[], ['name'], ['name', 'posts'], ['posts'], []], 2, []])
  })

  it.each([false, true])('commits only what is dirty, in one transaction, with prune %p', (prune) => {
    const { store, form, commits } = setUp(prune)
    form.set((draft) => {
      draft.name = 'Eve'
      draft.posts.splice(0, 1, { id: 3 })
      draft.posts[1].title = 'Edited'
      draft.roles.pop()
      draft.roles[0].pivot.level = 5
    })
    remotely(store, () => store.repo(User).save({ id: 1, age: 36, posts: [{ id: 2, score: 9 }, { id: 4 }] }))
    expect(form.commit()).toMatchObject({
      name: 'Eve',
      age: 36,
      posts: [{ id: 2, title: 'Edited', score: 9 }, { id: 4 }, { id: 3 }],
    })
    expect([store.repo(RoleUser).all(), store.repo(Role).count(), store.repo(Post).count()]).toMatchObject([
      [{ level: 5 }],
      2,
      prune ? 3 : 4,
    ])
    expect([commits.length, form.dirty]).toEqual([2, []])
  })

  it('keeps the changes when the commit fails', () => {
    const { form, commits } = setUp()
    form.set({ age: 'old' as never, posts: [] })
    expect([thrown(() => form.commit()).code, form.dirty, commits]).toEqual(['BAD_VALUE', ['age', 'posts'], []])
  })

  it('keeps the changes when a transaction around the commit fails', () => {
    const { store, form } = setUp()
    form.set({ name: 'Eve' })
    thrown(() => store.transaction(() => (form.commit(), store.repo(User).save({ id: 2, age: 'old' as never }))))
    expect([form.dirty, store.repo(User).find(1).name, form.commit().name]).toEqual([['name'], 'Ada', 'Eve'])
  })

  it('refuses what is no row', () => {
    const { form } = setUp()
    expect([thrown(() => form.set({ posts: [null] })).message, form.dirty]).toEqual([
      expect.stringContaining('posts[0]'),
      [],
    ])
  })

  it('neither prunes nor takes back a child that someone else has moved', () => {
    const { store, form } = setUp(true)
    form.set((draft) => void (draft.posts.pop(), (draft.posts[0].title = 'Mine')))
    remotely(store, () => store.repo(Post).query().update({ userId: 2 }))
    form.commit()
    expect(store.repo(Post).all()).toMatchObject([{ userId: 2, title: 'Mine' }, { userId: 2 }])
  })

  it('attaches a stored record without writing its fields', () => {
    const { store, form } = setUp()
    const role = store.repo(Role).save({ id: 3, name: 'Old' })
    form.set((draft) => void draft.roles.push({ ...role, pivot: { level: 4 } } as never))
    remotely(store, () => store.repo(Role).update(3, { name: 'New' }))
    expect(form.commit().roles[2]).toMatchObject({ name: 'New', pivot: { level: 4 } })
  })

  it.each([
    ['an edited child', (draft) => (draft.posts[0].title = 'Mine'), Post, 1],
    ['an edited pivot', (draft) => (draft.roles[0].pivot.level = 1), RoleUser, [1, 1]],
    ['an attached record', (draft) => draft.roles.push({ id: 3 }), Role, 3],
  ])('does not bring back %s that someone else has deleted', (_, recipe, model, key) => {
    const { store, form } = setUp()
    store.repo(Role).save({ id: 3 })
    form.set(recipe)
    remotely(store, () => store.repo(model).destroy(key as never))
    const state = store.getState()
    expect([thrown(() => form.commit()).code, form.dirty.length, store.getState()]).toEqual(['NOT_FOUND', 1, state])
  })

  it.each([
    [
      { a: 2, b: 1 },
      { a: 1, b: 3 },
      { a: 2, b: 3 },
    ],
    [{ b: 1 }, { b: 3 }, { b: 3 }],
    [{ a: 2, b: 1 }, null, { a: 2, b: 1 }],
  ])('merges the value %j with %j from someone else', (mine, theirs, merged) => {
    const store = createStore()
    store.repo(User).save({ id: 1, settings: { a: 1, b: 1 } })
    const form = editSession(store, User, 1)
    form.set({ settings: mine })
    remotely(store, () => store.repo(User).update(1, { settings: theirs }))
    expect(form.commit().settings).toEqual(merged)
  })

  it('orders a list of keys around those that it does not know', () => {
    const store = createStore()
    store.repo(Post).save([1, 2, 3, 4].map((id) => ({ id })))
    store.repo(User).save({ id: 1, favouriteIds: [1, 99, 2, 3] })
    const form = editSession(store, User, 1, { with: ['favourites'] })
    form.set((draft) => void (draft.favourites.shift(), draft.favourites.reverse().push({ id: 5 })))
    remotely(store, () => store.repo(User).update(1, { favouriteIds: [1, 99, 2, 3, 4] }))
    expect(form.commit().favouriteIds).toEqual([99, 3, 2, 4, 5])
  })

  it('replaces and clears the record in a relation that holds one', () => {
    const store = createStore()
    store.repo(User).save({ id: 1, profile: { id: 1 }, country: { id: 1 }, boss: { id: 2 } })
    const form = editSession(store, User, 1, { with: ['profile', 'country', 'boss'] })
    form.set({ profile: { id: 2 }, country: { id: 2 }, boss: null })
    expect(form.commit()).toMatchObject({ profile: { id: 2 }, countryId: 2, bossId: null })
    expect(store.repo(Profile).find(1).userId).toBeNull()
  })

  it('follows records to the keys that a server gives them', async () => {
    let serial = 40
    const fetch = async (_, { method }) => Response.json(method === 'GET' ? [] : { id: ++serial })
    const store = createStore()
    const link = sync(store, restTransport({ baseUrl: '', fetch }), { models: [User, Post] })
    store.repo(User).save({ id: 'new', posts: [{ id: 'p' }, { id: 'q' }] })
    const form = editSession(store, User, 'new', { with: ['posts'], prune: true })
    form.set((draft) => void (draft.posts.shift(), (draft.posts[0].title = 'Mine')))
    await link.flush()
    form.commit()
    link.close()
    expect(store.repo(Post).all()).toMatchObject([{ id: 43, userId: 41, title: 'Mine' }])
  })
})
