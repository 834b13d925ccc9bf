import { NEVER } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { eventually, later, linkTo, Note } from '../../hub/clients'
import { ids, record } from '../../support/observe'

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

  it('has stored what was written before the link, once `saved` resolves', async () => {
    const [storage, store] = [memoryStorage(), createStore()]
    store.repo(Note).save({ id: 1, text: 'before the link' })
    const link = sync(store, { open: () => NEVER, send() {} }, { models: [Note], storage })
    later(() => link.close())
    await link.saved()
    expect((await storage.read('sync%20/w/')).map(([, text]) => JSON.parse(text))).toMatchObject([
      [{ op: 'add', value: { id: 1, text: 'before the link' } }],
    ])
  })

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
