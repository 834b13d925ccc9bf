import fc from 'fast-check'
import { applyPatches, enablePatches } from 'immer'
import { map } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { batchPatches } from 'rxjs-entity-store/sync'
import { Subject } from 'rxjs'
import { User } from '../../support/blog'
import { marbles, record } from '../../support/observe'

const set = (field, value, origin = 'local') => ({
  origin,
  patches: [{ op: 'replace', path: ['users', '1', field], value }],
})
const commits = { a: set('name', 'a'), b: set('name', 'b'), c: set('age', 3), r: set('name', 'r', 'remote') }
const values = map(({ patches }) => patches.map(({ value }) => value))

describe('batchPatches', () => {
  it('waits for a pause, and merges writes to one attribute', () =>
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const source$ = cold('a-c-b-----a----|', commits)
      expectObservable(source$.pipe(batchPatches({ batchMs: 3 }), values)).toBe('-------x-----y-|', {
        x: ['b', 3],
        y: ['a'],
      })
      expectSubscriptions(source$.subscriptions).toBe('^--------------!')
    }))

  it('never waits past maxWaitMs, however steady the edits', () =>
    marbles(({ cold, expectObservable }) => {
      const batches$ = cold('a-a-b-a-a-c', commits).pipe(batchPatches({ batchMs: 3, maxWaitMs: 5 }), values)
      expectObservable(batches$).toBe('-----x-----y', { x: ['b'], y: ['a', 3] })
    }))

  it('leaves out remote commits, and lets the last batch out on completion', () =>
    marbles(({ cold, expectObservable }) => {
      expectObservable(cold('r----a|', commits).pipe(batchPatches({ batchMs: 3 }), values)).toBe('------(x|)', {
        x: ['a'],
      })
    }))

  it('refuses a delay that is none', () => {
    expect(() => batchPatches({ batchMs: -1 })).toThrow('-1 is no batchMs')
  })

  it('has the effect of the commits that it merges', () => {
    enablePatches()
    const value = fc.letrec((tie) => ({
      any: fc.oneof(
        { maxDepth: 3 },
        fc.nat(2),
        fc.array(fc.nat(2), { maxLength: 2 }),
        fc.dictionary(fc.constantFrom('a', 'b'), tie('any'), { noNullPrototype: true }),
      ),
    })).any
    const writes = fc.array(fc.tuple(fc.nat(2), fc.option(value, { nil: undefined })), { maxLength: 12 })
    fc.assert(
      fc.property(writes, writes, (earlier, later) => {
        const store = createStore()
        const users = store.repo(User)
        const write = ([id, settings]) => (settings === undefined ? users.destroy(id) : users.save({ id, settings }))
        earlier.forEach(write)
        const before = store.getState().entities
        const flush$ = new Subject<void>()
        const batches = record(store.patches$.pipe(batchPatches({ flush$ })))
        later.forEach(write)
        flush$.next()
        const patches = batches[0]?.patches ?? []
        expect(applyPatches(before, patches)).toEqual(store.getState().entities)
        expect(new Set(patches.map(({ path }) => path.join('/'))).size).toBe(patches.length)
      }),
      { seed: 1, numRuns: 300 },
    )
  })
})
