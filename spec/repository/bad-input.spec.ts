import { createStore, EntityStoreError, include } from 'rxjs-entity-store'
import { Post, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

const nest = (levels, wrap, core) => Array.from({ length: levels }).reduce(wrap, core)
const cyclic = { name: 'loop', list: [] }
cyclic.list.push(cyclic)

describe('bad input', () => {
  it.each([
    ['a missing key', { id: 2, posts: [{ title: 'x' }] }, 'MISSING_KEY', /^posts\.id: the key is missing/],
    ['a key that is an object', { id: {} }, 'BAD_KEY', /^users\.id: an object is not a key/],
    ['a string for a record', 'Ada', 'NOT_A_RECORD', /"Ada" is not a record/],
    [
      'a boolean for a child',
      { id: 2, posts: [true] },
      'NOT_A_RECORD',
      /^users\[2\]\.posts\[0\]: true is not a record/,
    ],
    ['a record for a list', { id: 2, posts: { id: 1 } }, 'NOT_A_RECORD', /^users\[2\]\.posts: .* Send an array/],
    [
      'a cyclic value',
      { id: 2, settings: cyclic },
      'CYCLIC_VALUE',
      /^users\[2\]\.settings\.list\[0\]: the value contains itself/,
    ],
    ['a function', { id: 2, settings: { run() {} } }, 'BAD_VALUE', /^users\[2\]\.settings\.run: a function/],
    ['a RegExp', { id: 2, settings: /x/ }, 'BAD_VALUE', /a RegExp cannot be stored.* a cast/],
    [
      'a deep value',
      { id: 2, settings: nest(50_000, (inner) => ({ inner }), 1) },
      'TOO_DEEP',
      /^users\[2\]\.settings: .* 100 levels/,
    ],
    ['deep relations', nest(50_000, (boss, _, id) => ({ id, boss }), null), 'TOO_DEEP', /100 levels/],
    [
      'a value that doubles',
      { id: 2, settings: nest(60, (half) => [half, half], 1) },
      'TOO_DEEP',
      /more than 1000000 objects/,
    ],
  ])('names the place and cause of %s, and writes nothing', (_, payload, code, message) => {
    const store = createStore()
    store.repo(Post)
    store.repo(User).save({ id: 1, name: 'Ada' })
    const before = store.getState()
    const commits = record(store.patches$)

    const error = thrown(() => store.repo(User).save([{ id: 1, name: 'Changed' }, payload]))
    expect(error).toBeInstanceOf(EntityStoreError)
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) })
    expect(store.getState()).toEqual(before)
    expect(commits).toEqual([])
  })

  it('refuses a cyclic value that a recipe assigns', () => {
    const users = createStore().repo(User)
    users.save({ id: 1, settings: { a: 1 } })
    expect(thrown(() => users.update(1, (draft) => void (draft.settings = cyclic))).code).toBe('CYCLIC_VALUE')
    expect(thrown(() => users.update(1, (draft) => void (draft.settings['self'] = draft.settings))).code).toBe(
      'CYCLIC_VALUE',
    )
    expect(users.find(1).settings).toEqual({ a: 1 })
  })

  it('names an unknown relation and those that exist', () => {
    const store = createStore()
    const error = thrown(() => store.repo(Post).with('usr').get())
    expect(error).toMatchObject({
      code: 'UNKNOWN_RELATION',
      message: expect.stringMatching(/^posts\.usr: .*user, images/),
    })
    const errors = []
    store
      .select(Post)
      .pipe(include('usr'))
      .subscribe({ error: ({ code }) => errors.push(code) })
    expect(errors).toEqual(['UNKNOWN_RELATION'])
  })

  it('saves a payload whose relations point back at their parents', () => {
    const store = createStore()
    const ada = { id: 1, name: 'Ada', posts: [] }
    ada.posts.push({ id: 7, user: ada }, { id: 8, user: ada })
    store.repo(User).save(ada)
    expect(ids(store.repo(Post).where('userId', 1).get())).toEqual([7, 8])

    const other = createStore()
    other.repo(Post).save(ada.posts[1])
    expect(other.repo(Post).orderBy('id').get()).toMatchObject([
      { id: 7, userId: 1 },
      { id: 8, userId: 1 },
    ])
  })
})
