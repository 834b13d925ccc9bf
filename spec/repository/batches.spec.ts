import fc from 'fast-check'
import { createStore, include, Model } from 'rxjs-entity-store'
import { tokenAt, tokenOfParts } from '../../lib/values/key'
import { Post, RoleUser, User } from '../support/blog'
import { ids, plain, record, thrown } from '../support/observe'

const some = (fields, requiredKeys) => fc.record(fields, { requiredKeys, noNullPrototype: true })
const key = fc.oneof(fc.nat(9), fc.nat(9).map(String), fc.constantFrom('a', 'b"'))
const ROWS = [
  [Post, some({ id: key, userId: fc.option(key), title: fc.string(), score: fc.option(fc.nat(3)) }, ['id'])],
  [RoleUser, some({ userId: key, roleId: key, level: fc.nat(3) }, ['userId', 'roleId'])],
  [
    User,
    some({ id: key, settings: fc.constant({ dark: [true] }), posts: fc.array(some({ id: key }, ['id'])) }, ['id']),
  ],
] as const

/** Everything that can be seen of a store while `save` stores the batches. */
function observed(model, batches, save) {
  const store = createStore()
  const snapshots = record(store.table(model))
  const commits = record(store.patches$)
  const joined = record(store.select(User).pipe(include('posts')))
  store.repo(User).save([{ id: 1 }, { id: 'a' }])
  for (const batch of batches) store.transaction(() => save(store.repo(model), batch))
  return plain({
    all: store.repo(model).all(),
    indexed: store.repo(RoleUser).where('userId', 1).get(),
    snapshots: snapshots.map((snapshot) => [snapshot.size, ...snapshot]),
    patches: commits.map(({ patches, inversePatches }) => [patches, inversePatches]),
    joined,
  })
}

describe('saving a batch', () => {
  it.each(ROWS)('equals saving its records one by one, for %p', (model, row) => {
    const property = fc.property(fc.array(fc.array<object>(row), { maxLength: 3 }), (batches) => {
      expect(observed(model, batches, (repo, batch) => repo.save(batch))).toEqual(
        observed(model, batches, (repo, batch) => batch.forEach((each) => repo.save(each))),
      )
    })
    fc.assert(property, { seed: 1 })
  })

  it('is taken back whole when its last record is bad', () => {
    const posts = createStore().repo(Post)
    const mine = record(posts.where('userId', 1).get$())
    const cyclic = {}
    cyclic['self'] = cyclic
    const error = thrown(() => posts.save([1, 2, 3].map((id) => ({ id, userId: id < 3 ? 1 : cyclic }))))
    expect(error.message).toMatch(/posts.*3.*userId/)
    expect([posts.all(), posts.where('userId', 1).get()]).toEqual([[], []])
    posts.save([2, 1].map((id) => ({ id, userId: 1 })))
    expect(mine.map(ids)).toEqual([[], [2, 1]])
  })

  it('makes one net change of each record with the writes that follow it in its transaction', () => {
    const store = createStore()
    const posts = store.repo(Post)
    const commits = record(store.patches$)
    store.transaction(() => {
      posts.save([{ id: 3 }, { id: 1 }, { id: 2 }])
      posts.update(1, { title: 'Edited' })
      posts.destroy(2)
      posts.save([{ id: 5 }, { id: 4 }])
    })
    expect(ids(posts.all())).toEqual([3, 1, 5, 4])
    expect(commits.map(({ patches }) => patches.map(({ op, path }) => `${op} ${path[1]}`))).toEqual([
      ['add 3', 'add 1', 'add 5', 'add 4'],
    ])
  })

  it('is taken back, from the indexes too, when its transaction fails afterwards', () => {
    const store = createStore()
    const posts = store.repo(Post)
    const lists = record(posts.where('userId', 1).get$())
    const batch = [2, 1].map((id) => ({ id, userId: 1 }))
    const failing = () => {
      posts.save(batch)
      throw new Error('Failed')
    }
    expect(() => store.transaction(failing)).toThrow('Failed')
    expect([posts.all(), posts.where('userId', 1).get()]).toEqual([[], []])
    posts.save(batch)
    expect(lists.map(ids)).toEqual([[], [2, 1]])
  })

  it('stores the fields in their declared order, whatever order the inputs have', () => {
    const [inOrder, ...others] = createStore()
      .repo(Post)
      .save([
        { id: 1, userId: 1, title: 'A', score: 2 },
        { id: 2, score: 2, title: 'A', userId: 1 },
        { id: 3, userId: 1, undeclared: true, title: 'A', score: 2 },
      ] as never[])
    for (const post of others) expect(Object.entries(post).slice(1)).toEqual(Object.entries(inOrder).slice(1))
  })

  it('keeps nothing of the input, and shares no default', () => {
    const settings = { dark: true }
    const [first, second] = createStore()
      .repo(User)
      .save([{ id: 1, settings }, { id: 2 }])
    settings.dark = false
    expect([first['settings'], second['favouriteIds']]).toEqual([{ dark: true }, []])
    expect([first, first['settings'], second['favouriteIds']].every(Object.isFrozen)).toBe(true)
  })

  it('calls a default once for each record, when those before it are stored', () => {
    const store = createStore()
    class Ticket extends Model {
      static entity = 'tickets'
      static fields() {
        return { id: this.attr(null), place: this.number(() => store.repo(Ticket).count()) }
      }
    }
    const saved = store.repo(Ticket).save([{ id: 1, place: 9 }, { id: 2 }, { id: 3 }])
    expect(saved.map((ticket) => ticket['place'])).toEqual([9, 1, 2])
  })
})

it('spells a composite key the same from a record as from its parts', () => {
  const part = fc.oneof(fc.string({ unit: 'binary' }), fc.string(), fc.double(), fc.bigInt(), key, fc.constant(null))
  const property = fc.property(part, part, (a, b) => {
    expect(tokenAt({ a, b }, ['a', 'b'])).toBe(tokenOfParts([a, b]))
  })
  fc.assert(property, { seed: 1, numRuns: 1000 })
})
