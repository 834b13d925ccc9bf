import fc from 'fast-check'
import { createStore, Model } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub, onDemand, sync } from 'rxjs-entity-store/sync'
import { ids, plain, record } from '../support/observe'
import { restApi } from '../sync/support'
import { monitorOf } from './monitor'

class Note extends Model {
  static entity = 'notes'
  static fields() {
    return { id: this.uid(), title: this.string(''), likes: this.number(0), extra: this.attr(null) }
  }
}

/** A store that had note 1 when it was connected. */
function setUp() {
  const store = createStore()
  const notes = store.repo(Note)
  notes.save({ id: 1, title: 'First' })
  return { store, notes, monitor: monitorOf(store), titles: () => notes.all().map(({ title }) => title) }
}

it('Revert shows the state at Commit, Reset shows the first, and both leave a way back', () => {
  const { notes, monitor, titles } = setUp()
  notes.save({ id: 2, title: 'Committed' })
  monitor.press('COMMIT')
  expect(monitor.titles()).toEqual(['@@INIT'])
  notes.save({ id: 3, title: 'Later' })
  monitor.press('ROLLBACK')
  expect([titles(), monitor.titles()]).toEqual([
    ['First', 'Committed'],
    ['@@INIT', 'back to the present'],
  ])
  monitor.press('RESET')
  expect(titles()).toEqual(['First'])
  monitor.jump(1)
  expect(titles()).toEqual(['First', 'Committed', 'Later'])
})

it('Commit keeps the present while the past is shown', () => {
  const { store, notes, monitor, titles } = setUp()
  notes.update(1, { title: 'Now' })
  monitor.jump(0)
  monitor.press('COMMIT')
  expect([titles(), monitor.log[0].state]).toEqual([['Now'], store.getState()])
})

it('makes a write on the present, though the past is shown', () => {
  const { notes, monitor } = setUp()
  notes.save([
    { id: 1, likes: 5 },
    { id: 2, title: 'Unknown to the past' },
  ])
  monitor.jump(0)
  notes.update(1, (note) => void note.likes++)
  monitor.jump(0)
  notes.save({ id: 2, likes: 1 })
  expect(notes.all()).toMatchObject([{ likes: 6 }, { title: 'Unknown to the past', likes: 1 }])
})

it('shows what JSON cannot hold, and comes back to the very same records in their order', () => {
  const { notes, monitor } = setUp()
  const extra = { at: new Date(5), big: 2n ** 70n, byKey: new Map([[1, new Set([NaN])]]), own: { $type: 'Date' } }
  notes.update(1, { extra })
  notes.save([{ id: 9, extra: new Blob(['a']) }, { id: 1, extra: null }, { id: 3 }])
  const present = notes.all()
  monitor.jump(1)
  expect(notes.find(1).extra).toEqual(extra)
  monitor.jump(-1)
  expect(notes.all().map((note, at) => note === present[at])).toEqual([true, true, true])
})

it('changes nothing for the other messages, and says which it cannot follow', () => {
  const { store, notes, monitor } = setUp()
  notes.update(1, { title: 'Now' })
  const commits = record(store.patches$)
  for (const type of ['START', 'STOP', 'OPTIONS', 'UPDATE', 'EXPORT']) monitor.post({ type })
  monitor.post({ type: 'ACTION', payload: "{ type: 'RESET' }" })
  for (const type of ['SWEEP', 'PAUSE_RECORDING', 'LOCK_CHANGES']) monitor.press(type)
  expect(monitor.errors).toEqual([])
  for (const type of ['TOGGLE_ACTION', 'REORDER_ACTION', 'IMPORT_STATE']) monitor.press(type)
  expect([commits, monitor.errors.length, monitor.log.length]).toEqual([[], 3, 2])
})

it("shows none of a user's records after a logout", async () => {
  const store = createStore()
  const link = sync(store, memoryHub().connect(), { models: [Note] })
  store.repo(Note).save({ id: 1, title: 'Secret' })
  const monitor = monitorOf(store)
  store.repo(Note).save({ id: 2, title: 'Secret' })
  link.pause()
  await link.reset()
  monitor.press('RESET')
  expect([store.repo(Note).count(), JSON.stringify(monitor.log).includes('Secret')]).toEqual([0, false])
  link.close()
})

it('keeps hydrated records whose model has not been used yet', () => {
  const store = createStore()
  const monitor = monitorOf(store)
  store.hydrate(setUp().store.getState())
  monitor.press('RESET')
  expect(ids(store.repo(Note).all())).toEqual([1])
})

it("shows the past in an on-demand query, and then the server's answer again", async () => {
  const [store, api] = [createStore(), restApi({ notes: [{ id: 1, title: 'Then' }] })]
  const link = sync(store, api.connect({ query: () => ({}) }), { models: [onDemand(Note)] })
  const shown = record(store.select(Note))
  await link.fetch(store.select(Note))
  const monitor = monitorOf(store)
  await link.write(() => store.repo(Note).update(1, { title: 'Now' }))
  await new Promise(setImmediate)
  const requests = [...api.requests]
  monitor.press('RESET')
  await new Promise(setImmediate)
  expect(shown.at(-1)).toMatchObject([{ title: 'Then' }])
  monitor.jump(1)
  expect([shown.at(-1), api.requests]).toMatchObject([[{ title: 'Now' }], requests])
  link.close()
})

describe.each(['hub', 'rest', 'storage'])('an app with a %s', (kind) => {
  /** Runs the steps, and gives all that the app, its server and its storage end up with. */
  async function outcomeOf(steps, withButtons) {
    let made = 0
    const store = createStore({ generateId: () => `new-${made++}` })
    const [notes, history, monitor] = [store.repo(Note), createHistory(store), monitorOf(store)]
    const [hub, api, storage] = [memoryHub(), restApi({ notes: [{ id: 1, title: 'Served' }] }), memoryStorage()]
    const open = (target, transport = kind === 'hub' ? hub.connect() : api.connect()) =>
      kind === 'storage' ? persist(target, storage, { models: [Note] }) : sync(target, transport, { models: [Note] })
    const [keys, thrown] = [[1, 2, 3] as (string | number)[], []]
    let link
    const actions = {
      create: (n) => keys.push(notes.save({ title: `t${n}` }).id),
      save: (n) => notes.save({ id: keys[n % keys.length], title: n === 0 ? 'bad' : `t${n}` }),
      like: (n) => notes.update(keys[n % keys.length], (note) => void note.likes++),
      increment: (n) => notes.increment(keys[n % keys.length], 'likes', 1),
      destroy: (n) => notes.destroy(keys[n % keys.length]),
      undo: () => history.undo(),
      open: () => void (link ??= open(store)),
      refresh: () => void link?.refresh?.().catch(() => undefined),
      flush: () => void link?.flush().catch(() => undefined),
      jump: (n) => withButtons && monitor.jump(n % monitor.log.length),
      press: (n) => withButtons && monitor.press(['RESET', 'ROLLBACK', 'COMMIT'][n % 3]),
    }
    for (const [name, n] of steps) {
      try {
        if (name === 'settle') await jest.advanceTimersByTimeAsync(1000)
        else actions[name](n)
      } catch (error) {
        thrown.push(error.code)
      }
    }
    actions.open()
    await jest.advanceTimersByTimeAsync(5000)
    monitor.subscription.unsubscribe()
    const other = createStore()
    const second = open(other)
    await jest.advanceTimersByTimeAsync(5000)
    for (const each of [link, second]) each.close()
    const [own, saved] = [notes.all(), other.repo(Note).all()]
    return plain({ own, saved, thrown, requests: api.requests, errors: monitor.errors })
  }

  beforeEach(() => void jest.useFakeTimers())
  afterEach(() => void jest.useRealTimers())

  it('holds, sends and stores the same whichever buttons are pressed', () => {
    const names = 'create save save like increment destroy undo open refresh flush settle jump jump press'.split(' ')
    const steps = fc.array(fc.tuple(fc.constantFrom(...names), fc.nat(11)), { minLength: 8, maxLength: 25 })
    return fc.assert(
      fc.asyncProperty(steps, async (all) => expect(await outcomeOf(all, true)).toEqual(await outcomeOf(all, false))),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 30) },
    )
  })
})
