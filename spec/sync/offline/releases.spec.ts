import { handle } from 'rxjs-entity-store/atoms'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { memoryHub } from 'rxjs-entity-store/sync'
import { eventually } from '../../hub/clients'
import { ids, record, thrown } from '../../support/observe'
import { client, model, restApi, rowsOn } from '../support'

const Old = model('notes', (m) => ({ text: m.string(''), color: m.string(''), userId: m.attr(null), tags: m.attr([]) }))
const New = model('notes', (m) => ({ body: m.string(''), author: m.string(''), tags: m.attr([]) }))
const User = model('users', (m) => ({ name: m.string('') }))
const Label = model('labels', () => ({}))

const upgraded = (findUser) => (entities) => {
  for (const [id, { text, userId, color, ...rest }] of Object.entries<Record<string, unknown>>(entities.notes)) {
    entities.notes[id] = { ...rest, body: text, author: userId ? findUser(entities.users, userId).name : '' }
  }
}
const migrate = upgraded((users, id) => users[id])

/** A storage of the old release, with notes 1 and 2 confirmed, and the writes of `offline` unsent. */
async function leftByOldRelease(hub, offline, models = [Old, User]) {
  const storage = memoryStorage()
  const { store, link, repo } = client(hub.connect(), models, { storage })
  await link.write(() => [
    repo.save([
      { id: 1, text: 'one' },
      { id: 2, text: 'two' },
    ]),
    store['repo'](User).save({ id: 7, name: 'Ada' }),
  ])
  link.pause()
  offline(repo, store)
  await link.saved()
  link.close()
  return storage
}

describe('a new version', () => {
  it.each([
    ['looks a record up by its key', migrate],
    ['searches another entity', upgraded((users, id) => Object.values<{ id }>(users).find((user) => user.id === id))],
  ])('brings records and queued writes along, with a migration that %s', async (_, migrate) => {
    const hub = memoryHub()
    const storage = await leftByOldRelease(hub, (notes, store) => {
      notes.update(1, { text: 'edited' })
      handle(store, Old, 1)['tags'].push('x')
      notes.save({ id: 3, text: 'three', userId: 7 })
      notes.destroy(2)
    })
    const { link, repo, status, rejections } = client(hub.connect(), [New, User], {
      storage,
      version: 2,
      migrate,
      paused: true,
    })
    await link.ready
    expect([repo.all(), status().pending]).toEqual([
      [
        { id: 1, body: 'edited', author: '', tags: ['x'] },
        { id: 3, body: 'three', author: 'Ada', tags: [] },
      ],
      4,
    ])
    const batches = record(link.sent$)
    link.resume()
    await link.flush()
    const sent = batches[0].mutations[0].patches.map(({ op, path, defaults }) => [
      op,
      path.slice(1, 3).join('.'),
      defaults,
    ])
    expect([sent, rejections]).toEqual([
      [
        ['replace', '1.body', undefined],
        ['add', '1.tags', undefined],
        ['add', '3', ['tags']],
        ['remove', '2', undefined],
      ],
      [],
    ])
  })

  it('reports a queued write for which it has no place', async () => {
    const hub = memoryHub()
    const storage = await leftByOldRelease(hub, (notes) => notes.update(1, { color: 'red' }))
    const { link, rejections } = client(hub.connect(), [New, User], { storage, version: 2, migrate })
    await link.flush()
    expect(rejections).toMatchObject([
      { code: 'NOT_MIGRATED', patches: [{ path: ['notes', '1', 'color'], value: 'red' }] },
    ])
  })

  it('leaves the storage to the former release if its migration fails, and goes on in memory', async () => {
    const hub = memoryHub()
    const storage = await leftByOldRelease(hub, (notes) => notes.update(1, { text: 'edited' }))
    const failing = client(hub.connect(), [New, User], {
      storage,
      version: 2,
      migrate: () => Promise.reject(new Error('No.')),
    })
    await failing.link.ready
    expect(failing.errors).toMatchObject([{ code: 'MIGRATION_FAILED' }])
    await client(hub.connect(), [Old, User], { storage }).link.flush()
    expect(rowsOn(hub, 'notes')[0].text).toBe('edited')
  })

  it('finishes a migration that a closed tab has begun, and is not undone by the former release', async () => {
    const hub = memoryHub()
    const storage = await leftByOldRelease(hub, (notes) => notes.update(1, { text: 'edited' }))
    await new Promise((begun) =>
      client(hub.connect(), [New], { storage: { ...storage }, version: 2, migrate: () => new Promise(() => begun(0)) }),
    )
    const old = client(hub.connect(), [Old, User], { storage })
    await old.link.flush()
    expect([old.errors, rowsOn(hub, 'notes')[0].text]).toMatchObject([[{ code: 'STORAGE_NEWER' }], 'one'])
    await client(hub.connect(), [New, User], { storage, version: 2, migrate }).link.flush()
    expect(rowsOn(hub, 'notes')[0].body).toBe('edited')
  })

  it('sends each record of a REST write that the migration has spread over several', async () => {
    const [api, storage] = [restApi({ notes: [{ id: 1, text: 'one' }], users: [{ id: 1, name: '' }] }), memoryStorage()]
    const first = client(api.connect(), [Old, User], { storage })
    await first.link.ready
    first.link.pause()
    first.repo.update(1, { text: 'edited', color: 'Ada' })
    first.link.close()
    const moving = ({ notes, users }) => {
      for (const note of Object.values<Record<string, string>>(notes)) {
        users[note.id].name = note.color
        notes[note.id] = { id: note.id, body: note.text }
      }
    }
    await client(api.connect(), [New, User], { storage, version: 2, migrate: moving }).link.flush()
    expect(api.tables).toMatchObject({ notes: [{ body: 'edited' }], users: [{ name: 'Ada' }] })
  })

  it('must be a whole number', () => {
    expect(thrown(() => client(memoryHub().connect(), [New], { version: '2' })).message).toContain('is no version')
  })
})

describe('a release with other models', () => {
  it('is ready only when the added one is loaded', async () => {
    const hub = memoryHub()
    const labels = client(hub.connect(), [Label])
    await labels.link.write(() => labels.repo.save({ id: 'bug' }))
    const storage = await leftByOldRelease(hub, () => undefined)
    const { store, link, repo } = client(hub.connect(), [Old, User, Label], { storage, paused: true })
    const ready = link.ready.then(() => ids(store['repo'](Label).all()))
    await link.restored
    await link.saved()
    expect(repo.count()).toBe(2)
    link.resume()
    expect(await ready).toEqual(['bug'])
  })

  it('waits for a model without records, if the storage does not say what it has, only while the server may answer', async () => {
    const hub = memoryHub({ latencyMs: 1 })
    const labels = client(hub.connect(), [Label])
    await labels.link.write(() => labels.repo.save({ id: 'bug' }))
    for (const isOnline of [true, false]) {
      const storage = await leftByOldRelease(hub, () => undefined)
      const [[key, text]] = await storage.read('sync%20default/state')
      await storage.write(new Map([[key, JSON.stringify({ ...JSON.parse(text), entities: undefined })]]), [key, text])
      const transport = hub.connect()
      transport.setOnline(isOnline)
      const { link, repo } = client(transport, [Label, Old, User], { storage })
      await link.ready
      expect(ids(repo.all())).toEqual(isOnline ? ['bug'] : [])
    }
  })

  it('sends a queued transaction that also touches a dropped one, and keeps that up to date for a lazy route', async () => {
    const hub = memoryHub()
    const storage = await leftByOldRelease(hub, (notes, store) =>
      store.transaction(() => [notes.destroy(2), store.repo(User).save({ id: 8 })]),
    )
    const { store, link } = client(hub.connect(), [Old], { storage })
    await link.flush()
    expect([ids(rowsOn(hub, 'notes')), ids(rowsOn(hub, 'users'))]).toEqual([[1], [7, 8]])
    link.pause()
    link.add([User])
    await link.ready
    expect(ids(store['repo'](User).all())).toEqual([7, 8])
  })

  it('gives a REST write that waits for its model the key that its parent has got meanwhile', async () => {
    const Line = model('lines', (m) => ({ labelId: m.attr(null), label: m.belongsTo(Label, 'labelId') }))
    const [api, storage] = [restApi({ labels: [], lines: [] }), memoryStorage()]
    const open = (models, paused = false) => client(api.connect({ omitKey: true }), models, { storage, paused })
    const first = open([Line, Label], true)
    first.repo.save({ id: 'line', label: { id: 'draft' } })
    first.link.close()
    const second = open([Label])
    await second.link.flush()
    second.link.close()
    await open([Line, Label]).link.flush()
    expect(api.tables).toEqual({ labels: [{ id: 100 }], lines: [{ id: 100, labelId: 100 }] })
  })

  it('reports a queued REST write to a model that it lacks, and sends that under its first key once the model is added', async () => {
    const [api, storage] = [restApi({ notes: [], labels: [] }), memoryStorage()]
    const first = client(api.connect(), [Label, Old], { storage })
    await first.link.ready
    api.isDown = true
    first.repo.save({ id: 'bug' })
    await eventually(() => expect(first.status().state).toBe('offline'))
    first.link.close()
    api.isDown = false

    const { link, repo, errors } = client(api.connect(), [Old], { storage })
    await link.write(() => repo.save({ id: 1 }))
    expect(errors).toMatchObject([{ code: 'WRITE_HELD', entity: 'labels' }])
    link.add([Label])
    await link.flush()
    expect([api.tables.labels, new Set(api.keys.filter(Boolean)).size]).toEqual([[{ id: 'bug' }], 2])
  })
})
