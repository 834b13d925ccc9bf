import { applyPatches, enablePatches } from 'immer'
import { combineLatest } from 'rxjs'
import { createStore, include } from 'rxjs-entity-store'
import { Post, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

function setUp() {
  const store = createStore()
  store
    .repo(User)
    .save({ id: 1, name: 'Ada', settings: { theme: 'dark', sizes: [1] }, posts: [{ id: 7, title: 'Notes' }] })
  return { store, users: store.repo(User), posts: store.repo(Post), commits: record(store.patches$) }
}

describe('patches$', () => {
  it('gives one patch for one changed attribute, with its inverse', () => {
    const { users, commits } = setUp()
    users.save({ id: 1, name: 'Ada L.', age: null })
    expect(commits).toEqual([
      {
        origin: 'local',
        patches: [{ op: 'replace', path: ['users', '1', 'name'], value: 'Ada L.' }],
        inversePatches: [{ op: 'replace', path: ['users', '1', 'name'], value: 'Ada' }],
      },
    ])
  })

  it('reaches into objects, and treats an array as one value', () => {
    const { users, commits } = setUp()
    users.update(1, (draft) => void draft.settings['sizes'].push(2))
    expect(commits[0].patches).toEqual([{ op: 'replace', path: ['users', '1', 'settings', 'sizes'], value: [1, 2] }])
  })

  it('can be applied to the state by immer, in both directions', () => {
    enablePatches()
    const { store, users, posts, commits } = setUp()
    const before = store.getState().entities
    store.transaction(() => {
      users.save([{ id: 1, settings: { font: 'mono' } }, { id: 2 }])
      posts.destroy(7)
    })
    const after = store.getState().entities
    expect(applyPatches(before, commits[0].patches)).toEqual(after)
    expect(applyPatches(after, commits[0].inversePatches)).toEqual(before)
  })

  it('commits nothing, and keeps the identity, for writes that change nothing', () => {
    const { store, users, commits } = setUp()
    const ada = users.find(1)
    users.save({ id: 1, settings: { theme: 'dark', sizes: [1] } })
    store.transaction(() => {
      users.update(1, { name: 'B' })
      users.update(1, { name: 'Ada' })
      users.save({ id: 2 })
      users.destroy(2)
    })
    expect(commits).toEqual([])
    expect(users.find(1)).toBe(ada)
  })
})

describe('a transaction', () => {
  it('reads its own writes, nests, and notifies once at its outermost end', () => {
    const { store, users, posts, commits } = setUp()
    store.transaction(
      () => {
        store.transaction(() => posts.save({ id: 8, userId: 1 }))
        expect(ids(users.with('posts').first().posts)).toEqual([7, 8])
        users.update(1, { age: 36 })
        expect(commits).toEqual([])
      },
      { origin: 'remote' },
    )
    expect(commits).toMatchObject([{ origin: 'remote', patches: { length: 2 } }])
  })

  it('leaves nothing behind when it throws, not even a change of order', () => {
    const { store, users, commits } = setUp()
    users.save({ id: 2 })
    const before = users.all()
    const work = () => {
      users.destroy(1)
      users.save([{ id: 3 }, { id: 1 }])
      throw new Error('stop')
    }
    expect(() => store.transaction(work)).toThrow('stop')
    expect(users.all()).toEqual(before)
    expect(users.find(1)).toBe(before[0])
    expect(commits).toHaveLength(1)
  })

  it('goes on after an inner one has failed', () => {
    const { store, users } = setUp()
    store.transaction(() => {
      users.save({ id: 2 })
      expect(() => users.save([{ id: 3 }, { id: 4, age: 'old' }])).toThrow()
    })
    expect(ids(users.all())).toEqual([1, 2])
  })

  it('refuses an async function', () => {
    const { store, users } = setUp()
    expect(thrown(() => store.transaction(async () => users.save({ id: 2 }))).code).toBe('BAD_TRANSACTION')
    expect(users.find(2)).toBeNull()
  })
})

describe('notifications', () => {
  it('never mix old and new across entities', () => {
    const { store, users, posts } = setUp()
    const joined = record(store.select(Post).pipe(include('user')))
    const seen = []
    combineLatest([store.table(User), store.table(Post)]).subscribe(() =>
      seen.push(`${users.find(1).name} ${posts.find(7).title}`),
    )
    store.transaction(() => {
      posts.update(7, { title: 'New' })
      users.update(1, { name: 'Eve' })
    })
    expect(joined.map(([post]) => `${post.user.name} ${post.title}`)).toEqual(['Ada Notes', 'Eve New'])
    expect(new Set(seen)).toEqual(new Set(['Ada Notes', 'Eve New']))
  })

  it('queue behind a subscriber that writes, so everyone sees commits in order', () => {
    const { store, users, commits } = setUp()
    const read = []
    store
      .select(User, 1)
      .subscribe(({ age }) => age === 1 && read.push(users.update(1, { age: 2 }) && users.find(1).age))
    const rows = record(store.select(User, 1))
    const snapshots = record(store.table(User))
    users.update(1, { age: 1 })
    expect(read).toEqual([2])
    expect(rows.map(({ age }) => age)).toEqual([null, 1, 2])
    expect(snapshots.map((table) => table.get(1).age)).toEqual([null, 1, 2])
    expect(commits.map(({ patches }) => patches[0].value)).toEqual([1, 2])
  })
})

describe('store.table', () => {
  it('emits snapshots that never change', () => {
    const { store, users } = setUp()
    const snapshots = record(store.table(User))
    users.save({ id: 2 })
    users.update(1, { name: 'Eve' })
    users.destroy(1)
    users.save({ id: 1, name: 'Again' })
    expect(snapshots.map((table) => [table.size, table.get(1)?.name, ids([...table])])).toEqual([
      [1, 'Ada', [1]],
      [2, 'Ada', [1, 2]],
      [2, 'Eve', [1, 2]],
      [1, undefined, [2]],
      [2, 'Again', [2, 1]],
    ])
  })

  it('is silent when another entity changes', () => {
    const { store, posts } = setUp()
    const snapshots = record(store.table(User))
    posts.update(7, { score: 1 })
    expect(snapshots).toHaveLength(1)
  })
})
