import { createStore } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { memoryHub } from 'rxjs-entity-store/sync'
import { record } from '../support/observe'
import { client, model, restApi, rowsOn } from './support'

const Comment = model('comments', (m) => ({ noteId: m.attr(null), text: m.string('') }))
const Note = model('notes', (m) => ({
  title: m.string(''),
  secret: m.boolean(false),
  prefs: m.attr({ color: 'red' }),
  stamp: m.attr(() => Math.random()),
  comments: m.hasMany(Comment, 'noteId').onDelete('cascade'),
}))
const models = [Note, Comment]
const THEIRS = { id: 1, title: 'theirs', secret: true, prefs: { color: 'blue', size: 1 }, stamp: 7 }

describe('a save of a key that the client does not hold', () => {
  /** Bob may write the note but not read it, so he never learns that it exists. */
  async function setUp() {
    const hub = memoryHub({
      authenticate: (identity = 'ada') => ({ identity, spaces: '*' }),
      canRead: ({ user }) => user.identity === 'ada',
    })
    const ada = client(hub.connect(), models)
    await ada.link.write(() => ada.repo.save(THEIRS))
    return { hub, connect: () => hub.connect({ token: 'bob' }) }
  }

  it.each([
    ['save', (notes) => notes.save({ id: 1, title: 'mine' }), { title: 'mine' }],
    ['a list', (notes) => notes.save([{ id: 1, title: 'mine' }]), { title: 'mine' }],
    ['insert', (notes) => notes.insert({ id: 1, title: 'mine' }), { title: 'mine' }],
    ['a made record', (notes) => notes.save(notes.make({ id: 1, title: 'mine', stamp: 7 })), { title: 'mine' }],
    ['a default that is given', (notes) => notes.save({ id: 1, secret: false }), { secret: false }],
    ['a repeat in a list', (notes) => notes.save([{ id: 1 }, { id: 1, secret: false }]), { secret: false }],
    [
      'a default that is given later',
      (notes) => (notes.save({ id: 1 }), notes.update(1, { secret: false })),
      { secret: false },
    ],
    ['the record that was saved', (notes) => notes.save(notes.save({ id: 1, title: 'mine' })), { title: 'mine' }],
    ['a spread of it', (notes) => notes.save({ ...notes.save({ id: 1 }), title: 'mine' }), { title: 'mine' }],
    ['a later edit', (notes) => (notes.save({ id: 1 }), notes.update(1, { title: 'mine' })), { title: 'mine' }],
    [
      'an edit inside a default',
      (notes) => (notes.save({ id: 1 }), notes.update(1, (draft) => void (draft.prefs.color = 'green'))),
      { prefs: { color: 'green', size: 1 } },
    ],
  ])('writes only what was given: %s', async (_, write, changed) => {
    for (const isOneTransaction of [false, true]) {
      const { hub, connect } = await setUp()
      const { store, repo, link } = client(connect(), models)
      if (isOneTransaction) store['transaction'](() => write(repo))
      else write(repo)
      await link.flush()
      expect(rowsOn(hub, 'notes')).toEqual([{ ...THEIRS, ...changed }])
    }
  })

  it.each(['a reload', 'a new link'])('still knows what was given after %s', async (how) => {
    const { hub, connect } = await setUp()
    const storage = how === 'a reload' ? memoryStorage() : undefined
    const first = client(connect(), models, { storage, paused: true })
    first.repo.save({ id: 1, secret: false })
    await first.link.saved()
    first.link.close()
    await client(connect(), models, storage ? { storage } : { store: first.store }).link.flush()
    expect(rowsOn(hub, 'notes')).toEqual([{ ...THEIRS, secret: false }])
  })

  it('creates the record with its defaults if there is none', async () => {
    const hub = memoryHub()
    const { repo, link } = client(hub.connect(), models)
    const { stamp } = repo.save({ id: 2 })
    repo.update(2, (draft) => void (draft.prefs.size = 3))
    await link.flush()
    expect(rowsOn(hub, 'notes')).toEqual([{ id: 2, title: '', secret: false, prefs: { color: 'red', size: 3 }, stamp }])
  })

  it('shows the rest of the record when that arrives, and can then delete it', async () => {
    const hub = memoryHub()
    const [ada, bob] = [client(hub.connect(), models), client(hub.connect(), models, { batchMs: 60_000 })]
    bob.repo.save({ id: 1, title: 'mine' })
    await ada.link.write(() => ada.repo.save(THEIRS))
    expect(bob.repo.find(1)).toEqual({ ...THEIRS, title: 'mine' })
    await bob.link.write(() => bob.repo.destroy(1))
    expect(rowsOn(hub, 'notes')).toEqual([])
  })

  it('is not undone by deleting the record that it turned out to edit', async () => {
    const hub = memoryHub()
    const [ada, bob] = [client(hub.connect(), [Comment]), client(hub.connect(), [Comment])]
    const history = createHistory(bob.store as never)
    bob.link.pause()
    await ada.link.write(() => ada.repo.save({ id: 1, text: 'Ada' }))
    bob.repo.save({ id: 1, text: 'Bob' })
    bob.link.resume()
    await bob.link.flush()
    history.undo()
    await bob.link.flush()
    expect(rowsOn(hub, 'comments')).toHaveLength(1)
  })

  it('patches only what was given over REST, once the record has been loaded', async () => {
    const api = restApi({ notes: [{ ...THEIRS }], comments: [] })
    const { repo, link } = client(api.connect(), models)
    repo.save({ id: 1, secret: false })
    await link.flush()
    expect(api.tables.notes).toEqual([{ ...THEIRS, secret: false }])
  })
})

describe('a write and its undo, both unsent,', () => {
  async function setUp(options = {}) {
    const hub = memoryHub({ canWrite: ({ after }) => after?.title !== 'bad' })
    const [mine, theirs] = [client(hub.connect(), models, options), client(hub.connect(), models)]
    await mine.link.write(() => mine.repo.save([{ id: 1, title: 'old', comments: [{ id: 5 }] }, { id: 2 }]))
    mine.transport.setOnline(false)
    await theirs.link.write(() =>
      theirs.repo.save({ id: 1, title: 'new', prefs: { color: 'blue' }, comments: [{ id: 5, text: 'new' }] }),
    )
    const stateOf = () => [rowsOn(hub, 'notes')[0], rowsOn(hub, 'comments')]
    return { ...mine, hub, history: createHistory(mine.store as never), stateOf, before: stateOf() }
  }

  it.each([
    ['a delete that cascades', (notes) => notes.destroy(1), 1],
    ['an edit', (notes) => notes.update(1, { title: 'mine' }), 1],
    ['the removal of a member', (notes) => notes.update(1, { prefs: {} }), 1],
    ['an edit and a delete', (notes) => (notes.update(1, { title: 'mine' }), notes.destroy(1)), 2],
  ])('cancel out and send nothing: %s', async (_, write, steps) => {
    const { hub, repo, link, transport, history, stateOf, before } = await setUp()
    const batches = record(hub.received$)
    write(repo)
    void link.flush()
    for (let step = 0; step < steps; step++) history.undo()
    transport.setOnline(true)
    await link.flush()
    expect([batches, stateOf(), repo.find(1).title]).toEqual([[], before, 'new'])
  })

  it('cancel out if the deleted record is saved again, but not if another takes its place', async () => {
    const { repo, link, transport, stateOf } = await setUp()
    repo.save(repo.destroy(1))
    transport.setOnline(true)
    await link.flush()
    expect(stateOf()[0].title).toBe('new')
    repo.destroy(1)
    await link.write(() => repo.save({ id: 1, secret: true }))
    expect(stateOf()[0]).toMatchObject({ title: '', secret: true })
  })

  it('cancel out after a reload, and when a refusal makes the writes go one by one', async () => {
    const storage = memoryStorage()
    const { hub, repo, link, history, stateOf, before } = await setUp({ storage })
    repo.destroy(1)
    history.undo()
    repo.update(2, { title: 'bad' })
    await link.saved()
    link.close()
    const reloaded = client(hub.connect(), models, { storage })
    await reloaded.link.flush()
    expect([stateOf(), reloaded.rejections.length]).toEqual([before, 1])
  })

  it('cancel out if the history has grouped several edits', async () => {
    const { store, repo, link, transport, stateOf, before } = await setUp()
    const grouping = createHistory(store as never, { groupMs: 600_000 })
    for (const title of ['m', 'mi', 'mine']) repo.update(1, { title })
    grouping.undo()
    transport.setOnline(true)
    await link.flush()
    expect(stateOf()).toEqual(before)
  })

  it('leave a redo to be sent', async () => {
    const { hub, repo, link, transport, history } = await setUp()
    repo.destroy(1)
    history.undo()
    history.redo()
    transport.setOnline(true)
    await link.flush()
    expect([rowsOn(hub, 'notes').length, rowsOn(hub, 'comments')]).toEqual([1, []])
  })

  it('make no request over REST', async () => {
    const api = restApi({ notes: [{ ...THEIRS }], comments: [] })
    const { store, repo, link } = client(api.connect(), models)
    await link.ready
    const history = createHistory(store as never)
    repo.destroy(1)
    history.undo()
    await link.write(() => repo.update(1, { title: 'mine' }))
    expect(api.requests.slice(2)).toEqual(['PATCH /notes/1 {"title":"mine"}'])
  })
})

describe('a field that a release has added', () => {
  const Before = model('pages', () => ({}))
  const After = model('pages', (m) => ({ tags: m.attr([]), style: m.attr({ font: 'serif' }), rank: m.number(0) }))

  async function setUp() {
    const hub = memoryHub()
    const old = client(hub.connect(), [Before])
    await old.link.write(() => old.repo.save({ id: 1 }))
    return { hub, old }
  }

  it('merges the edits of clients that have never seen a value for it, also after a reload', async () => {
    const { hub } = await setUp()
    const storage = memoryStorage()
    const first = client(hub.connect(), [After], { storage })
    await first.link.ready
    first.link.close()
    const [a, b] = [client(hub.connect(), [After], { storage }), client(hub.connect(), [After])]
    await a.link.ready
    for (const [{ store, repo, link }, name] of [
      [a, 'a'],
      [b, 'b'],
    ] as const) {
      link.pause()
      handle(store as never, After, 1)['tags'].push(name)
      repo.update(1, (draft) => void (draft.style[name] = true))
    }
    for (const { link } of [a, b]) await (link.resume(), link.flush())
    const { tags, style } = b.repo.find(1)
    expect([[...tags].sort(), style, a.rejections]).toEqual([['a', 'b'], { font: 'serif', a: true, b: true }, []])
  })

  it('can be edited in a hydrated record before the link has loaded', async () => {
    const { hub, old } = await setUp()
    const store = createStore()
    store.hydrate(old.store['getState']())
    store.repo(After).update(1, (draft) => void (draft['style'].font = 'mono'))
    await client(hub.connect(), [After], { store }).link.flush()
    expect(rowsOn(hub, 'pages')).toEqual([{ id: 1, style: { font: 'mono' } }])
  })

  it('shows its default again if the server loses its value', async () => {
    const { hub, old } = await setUp()
    const { repo, link } = client(hub.connect(), [After])
    await link.write(() => repo.update(1, { rank: 3, tags: ['x'] }))
    old.repo.destroy(1)
    await old.link.write(() => old.repo.save({ id: 1 }))
    expect(repo.find(1)).toEqual({ id: 1, tags: [], style: { font: 'serif' }, rank: 0 })
  })
})
