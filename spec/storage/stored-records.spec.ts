import { NEVER } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { sync } from 'rxjs-entity-store/sync'
import { StoredRecords } from '../../lib/storage/stored-records'
import { later, Note } from '../hub/clients'
import { ids, record } from '../support/observe'

const full = new DOMException('', 'QuotaExceededError')

function persisted(storage) {
  const store = createStore()
  const persistence = persist(store, storage, { models: [Note] })
  later(() => persistence.close())
  return { persistence, notes: store.repo(Note) }
}

it('tells other tabs of records only once they are stored', async () => {
  const storage = { ...memoryStorage(), name: 'posts' }
  const otherTab = new BroadcastChannel('rxjs-entity-store posts local/')
  later(() => otherTab.close())
  const firstMessage = new Promise((resolve) => (otherTab.onmessage = ({ data }) => resolve(JSON.stringify(data))))
  const { notes, persistence } = persisted(storage)
  await persistence.flush()
  jest.spyOn(storage, 'write').mockRejectedValueOnce(full)
  notes.save({ id: 1 })
  await expect(persistence.flush()).rejects.toMatchObject({ code: 'STORAGE_FULL' })
  notes.save({ id: 2 })
  expect(await firstMessage).toBe('[["notes","1"],["notes","2"]]')
})

it('forgets the place of a record that is deleted before restoring has finished', async () => {
  const storage = memoryStorage()
  const first = persisted(storage)
  first.notes.save([{ id: 'a' }, { id: 'b' }])
  await first.persistence.flush()
  const { notes, persistence } = persisted(storage)
  notes.destroy(notes.save({ id: 'a' }).id as string)
  await persistence.flush()
  notes.save({ id: 'a' })
  await persistence.flush()
  const last = persisted(storage)
  await last.persistence.ready
  expect(ids(last.notes.all())).toEqual(['b', 'a'])
})

it('gives up a storage that refuses every write', async () => {
  const storage = { ...memoryStorage(), write: async () => false }
  const link = sync(createStore(), { open: () => NEVER, send() {} }, { models: [Note], storage })
  later(() => link.close())
  const { persistence } = persisted(storage)
  const errors = [record(link.errors$), record(persistence.errors$)]
  await Promise.all([link.restored, persistence.ready])
  expect(errors.flat().map(({ code }) => code)).toEqual(['STORAGE_CHANGED', 'STORAGE_CHANGED'])
})

it('keeps the fault and the changes of a leader whose next save is refused', async () => {
  const storage = { ...memoryStorage(), name: 'deposed' }
  const outcomes = []
  const listener = { beforeSave: () => (outcome) => outcomes.push(outcome), message() {}, error() {} }
  const records = new StoredRecords(storage, 'link', listener)
  later(() => records.close())
  await records.open(() => undefined, { version: 1 })
  records.set('write', 'text')
  jest.spyOn(storage, 'write').mockRejectedValueOnce(full)
  await records.save()
  records.leaderGuard = ['leader', 'a tab that has been replaced']
  expect(await records.save()).toMatchObject({ code: 'STORAGE_FULL' })
  expect([outcomes, records.isUnsaved('write')]).toEqual([['failed', 'refused'], true])
  records.leaderGuard = undefined
  expect([await records.save(), await storage.read('link/write')]).toEqual([undefined, [['link/write', 'text']]])
})
