import { createStore } from 'rxjs-entity-store'
import { memoryStorage, persist, webStorage } from 'rxjs-entity-store/persistence'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { eventually, later, linkTo, Note } from '../hub/clients'
import { ids, record } from '../support/observe'

function open(storage, options = {}) {
  const store = createStore()
  const persistence = persist(store, storage, { models: [Note], ...options })
  later(() => persistence.close())
  return { store, persistence, notes: store.repo(Note), errors: record(persistence.errors$) }
}

async function seeded(storage = memoryStorage()) {
  const { notes, persistence } = open(storage)
  notes.save([
    { id: 3, text: 'c', data: new Date(5) },
    { id: 1, text: '1970-01-01T00:00:00.005Z' },
  ])
  await persistence.flush()
  return storage
}

async function reopened(storage, options = {}) {
  const opened = open(storage, options)
  await opened.persistence.ready
  return opened
}

/** Web Storage with a quota. */
function areaOf(quota = Infinity) {
  const items = new Map()
  return {
    items,
    quota,
    get length() {
      return items.size
    },
    key: (at) => [...items.keys()][at],
    getItem: (key) => items.get(key) ?? null,
    removeItem: (key) => void items.delete(key),
    setItem(key, value) {
      if ([...new Map(items).set(key, value).values()].join('').length > this.quota) {
        throw new DOMException('', 'QuotaExceededError')
      }
      items.set(key, value)
    },
  }
}

describe('persist', () => {
  it.each([memoryStorage, () => webStorage('app', { area: areaOf() })])(
    'restores records whole and in order, and writes only those that changed',
    async (make) => {
      const storage = await seeded(make())
      const write = jest.spyOn(storage, 'write')
      const { notes, persistence } = await reopened(storage)
      expect(notes.all()).toMatchObject([
        { id: 3, data: new Date(5) },
        { id: 1, text: '1970-01-01T00:00:00.005Z' },
      ])
      notes.update(1, { text: 'new' })
      await persistence.flush()
      expect(write.mock.calls.map(([changes]) => changes.size)).toEqual([1])
    },
  )

  it('keeps writes that are made before restoring has finished', async () => {
    const storage = await seeded()
    const { notes, persistence } = open(storage)
    notes.save([{ id: 3, owner: 'early' }, { id: 4 }])
    await persistence.flush()
    for (const shown of [notes, (await reopened(storage)).notes]) {
      expect(
        shown
          .find([3, 4])
          .map(({ text, owner }) => text + owner)
          .sort(),
      ).toEqual(['', 'cearly'])
    }
  })

  it('restores nothing over later writes once it is closed', async () => {
    const { notes, persistence } = open(await seeded())
    persistence.close()
    notes.save({ id: 3, text: 'later' })
    await persistence.ready
    expect(notes.all()).toMatchObject([{ id: 3, text: 'later' }])
  })

  it('brings back nothing of a record that is deleted and saved anew before restoring', async () => {
    const { notes, persistence } = open(await seeded())
    notes.save({ id: 3 })
    notes.destroy(3)
    notes.save({ id: 3, owner: 'new' })
    await persistence.ready
    expect(notes.find(3)).toMatchObject({ text: '', owner: 'new' })
  })

  it('migrates once', async () => {
    const storage = await seeded()
    const migrate = jest.fn(({ notes }, from) => ({ notes: { 3: { ...notes[3], id: 30, owner: `from ${from}` } } }))
    await reopened(storage, { version: 2, migrate })
    expect((await reopened(storage, { version: 2, migrate })).notes.all()).toMatchObject([
      { id: 30, owner: 'from 1', data: new Date(5) },
    ])
    expect(migrate).toHaveBeenCalledTimes(1)
  })

  const overwrite = (key, value) => (storage) => storage.write(new Map([[key, value]]), ['none', undefined])
  it.each([
    ['a failing migration', 'MIGRATION_FAILED', () => undefined, { version: 2, migrate: () => JSON.parse('') }],
    ['a newer version', 'STORAGE_NEWER', () => undefined, { version: 0 }],
    ['a newer format', 'STORAGE_NEWER', overwrite('local/head', '{"format":2}'), {}],
    ['a damaged head', 'STORAGE_DAMAGED', overwrite('local/head', '{"for'), {}],
    [
      'a blocked storage',
      'STORAGE_BLOCKED',
      (storage) => jest.spyOn(storage, 'read').mockRejectedValueOnce(new Error('Denied')),
      {},
    ],
  ])('reports %s, goes on in memory and wipes nothing', async (_, code, spoil, options) => {
    const storage = await seeded()
    const read = storage.read
    await spoil(storage)
    const before = await read('')
    const { notes, errors, persistence } = await reopened(storage, options)
    notes.save({ id: 1 })
    await expect(persistence.flush()).rejects.toMatchObject({ code })
    expect([errors.map((error) => error.code), notes.count(), await read('')]).toEqual([[code], 1, before])
  })

  it('restores the records beside a damaged one', async () => {
    const storage = await seeded()
    await overwrite('local/r["notes","1"]', '["notes"')(storage)
    const { notes, errors } = await reopened(storage)
    expect([ids(notes.all()), errors[0].code]).toEqual([[3], 'STORAGE_DAMAGED'])
  })

  it('stores nothing of a commit that does not fit, and all of it once there is room', async () => {
    const area = areaOf(600)
    const storage = await seeded(webStorage('app', { area }))
    const before = new Map(area.items)
    const { notes, persistence } = await reopened(storage)
    notes.save([
      { id: 1, text: 'fits' },
      { id: 2, text: 'x'.repeat(600) },
    ])
    await expect(persistence.flush()).rejects.toMatchObject({ code: 'STORAGE_FULL' })
    expect(area.items).toEqual(before)
    area.quota = Infinity
    await persistence.flush()
    expect((await reopened(storage)).notes.all()).toEqual(notes.all())
  })

  it('keeps users apart, and saves no more after sign-out', async () => {
    const area = areaOf()
    const [ada, eve] = [
      await seeded(webStorage('app', { area, user: 'ada' })),
      await seeded(webStorage('app', { area, user: 'eve' })),
    ]
    const { notes, persistence } = await reopened(ada)
    await ada.clear()
    notes.save({ id: 9 })
    await expect(persistence.flush()).rejects.toMatchObject({ code: 'STORAGE_CHANGED' })
    expect([await ada.read(''), (await reopened(eve)).notes.count()]).toEqual([[], 2])
  })
})

describe('sync with a storage', () => {
  function tab(hub, storage, online = true, space = undefined) {
    const transport = hub.connect({ space })
    transport.setOnline(online)
    const linked = linkTo(transport, { storage })
    return { ...linked, errors: record(linked.link.errors$) }
  }

  it('shows its data and pending edits after a reload offline, and applies them once', async () => {
    const [hub, storage] = [memoryHub(), memoryStorage()]
    const first = tab(hub, storage)
    first.notes.save([{ id: 2 }, { id: 1 }])
    await first.link.flush()
    first.transport.setOnline(false)
    first.notes.update(1, { text: 'offline' })
    await first.link.saved()
    first.link.close()

    const second = tab(hub, storage, false)
    second.notes.save({ id: 3 })
    await second.link.ready
    expect(second.notes.find([2, 1])).toMatchObject([{ id: 2 }, { id: 1, text: 'offline' }])
    expect([second.status().pending, second.link.serverId(Note, 1)]).toEqual([2, { id: 2, temporary: false }])
    const [batches, progress] = [record(hub.received$), record(second.link.progress$)]
    second.transport.setOnline(true)
    await second.link.flush()
    expect([batches.flatMap(({ mutations }) => mutations.flatMap(({ patches }) => patches)).length, progress]).toEqual([
      2,
      [],
    ])
    expect(ids(linkTo(hub.connect()).notes.all())).toEqual([2, 1, 3])
  })

  it('does not apply a write again whose confirmation was never stored', async () => {
    const [hub, storage] = [memoryHub({ latencyMs: 5 }), memoryStorage()]
    const [first, other] = [tab(hub, storage), linkTo(hub.connect())]
    hub.received$.subscribe(() => void Promise.resolve().then(() => first.link.close()))
    first.notes.save({ id: 1 })
    await eventually(() => expect(other.notes.destroy(1)).not.toBeNull())
    await other.link.flush()
    const second = tab(hub, storage)
    await second.link.restored
    expect(second.notes.count()).toBe(1)
    await second.link.flush()
    expect([second.notes.count(), other.notes.count()]).toEqual([0, 0])
  })

  it('keeps a write that is made before restoring, also through closing at once, and the fields that it left out', async () => {
    const [hub, storage] = [memoryHub(), memoryStorage()]
    const first = tab(hub, storage)
    first.notes.save({ id: 1, text: 'kept' })
    await first.link.flush()
    first.link.close()
    const second = tab(hub, storage, false)
    second.notes.save({ id: 1, owner: 'early' })
    await second.link.restored
    second.notes.save({ id: 2 })
    second.link.close()
    await tab(hub, storage).link.flush()
    expect(linkTo(hub.connect()).notes.all()).toMatchObject([{ text: 'kept', owner: 'early' }, { id: 2 }])
  })

  it.each(['a reload', 'a new link'])(
    'sends stored writes before those made ahead of restoring, after %s',
    async (how) => {
      const [hub, storage] = [memoryHub(), memoryStorage()]
      const first = tab(hub, storage, false)
      first.notes.save([{ id: 1, text: 'older' }, { id: 2 }])
      await first.link.saved()
      first.link.close()
      await new Promise((resolve) => setTimeout(resolve, 5))

      const store = how === 'a reload' ? createStore() : first.store
      store.repo(Note).save({ id: 1, text: 'newer' })
      const left = store.repo(Note).destroy(2) ? [] : [{ id: 2 }]
      const link = sync(store, hub.connect(), { models: [Note], storage })
      later(() => link.close())
      await link.flush()
      for (const notes of [store.repo(Note), linkTo(hub.connect()).notes]) {
        expect(notes.all()).toMatchObject([{ id: 1, text: 'newer' }, ...left])
      }
    },
  )

  it('keeps spaces apart', async () => {
    const [hub, storage] = [memoryHub(), memoryStorage()]
    const first = tab(hub, storage, false, 'a')
    first.notes.save({ id: 1 })
    await first.link.saved()
    const second = tab(hub, storage, true, 'b')
    await second.link.flush()
    expect(second.notes.count()).toBe(0)
  })

  it('syncs in memory when the storage is damaged, and leaves it alone', async () => {
    const storage = memoryStorage()
    await storage.write(new Map([['sync%20default/head', 'junk']]), ['none', undefined])
    const { notes, link, errors } = tab(memoryHub(), storage)
    notes.save({ id: 1 })
    await link.flush()
    expect([errors.map(({ code }) => code), await storage.read('')]).toEqual([
      ['STORAGE_DAMAGED'],
      [['sync%20default/head', 'junk']],
    ])
  })
})
