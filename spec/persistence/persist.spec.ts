import { createStore } from 'rxjs-entity-store'
import { memoryStorage, persist, webStorage } from 'rxjs-entity-store/persistence'
import { later, Note } from '../hub/clients'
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

  it('restores a record that was deleted and saved anew after those that were saved in between', async () => {
    const storage = await seeded()
    const { notes, persistence } = await reopened(storage)
    notes.destroy(3)
    notes.save([{ id: 4 }, { id: 3 }])
    await persistence.flush()
    expect([ids(notes.all()), ids((await reopened(storage)).notes.all())]).toEqual(Array(2).fill([1, 4, 3]))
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
