import { createHub } from 'rxjs-entity-store/hub'
import { startHub } from './clients'
import { add, cursorOf, gotSnapshot, patchesOf, raw } from './raw-client'

const COUNT = 2500

/** A hub's `version` and `migrate`, with any database. */
export function migrating(database) {
  /** A hub of version 1, whose notes fill several pages. */
  async function seeded() {
    const db = await database()
    const old = await startHub({ db })
    await old.space().write(Array.from({ length: COUNT }, (_, id) => add(id, { steps: '' })) as never)
    await old.space('other').save('labels', 1, { id: 1 })
    return { db, old }
  }
  const stepTo = (version) => ({
    version,
    migrate({ notes }, from) {
      for (const note of Object.values<{ steps: string }>(notes)) note.steps += `${from}>${version} `
    },
  })
  const stepsIn = async (hub) => (await hub.space().all('notes')).map(({ steps }) => steps)

  it('migrates each record once, though two hubs start together and one starts later', async () => {
    const { db } = await seeded()
    const [hub] = await Promise.all([0, 1].map(() => startHub({ db, ...stepTo(2) })))
    await startHub({ db, ...stepTo(2) })
    expect(await stepsIn(hub)).toEqual(Array(COUNT).fill('1>2 '))
    expect(hub.logs).toContainEqual(expect.objectContaining({ message: 'migrated the records', to: 2 }))
  })

  it('goes on from where a migration stopped, also to a later version', async () => {
    const { db } = await seeded()
    let pages = 0
    const migrate = (entities, from) => {
      if (++pages === 2) throw new Error('Killed.')
      stepTo(2).migrate(entities, from)
    }
    await expect(createHub({ db, version: 2, migrate })).rejects.toMatchObject({
      code: 'MIGRATION_FAILED',
      message: expect.stringContaining('Killed.'),
    })
    await expect(createHub({ db, version: 2 })).rejects.toThrow('no migrate')
    expect(await stepsIn(await startHub({ db, ...stepTo(3) }))).toEqual([
      ...Array(1000).fill('1>2 2>3 '),
      ...Array(COUNT - 1000).fill('1>3 '),
    ])
  })

  it('leaves the old hub running if the migration fails at once', async () => {
    const { db, old } = await seeded()
    await expect(createHub({ db, version: 2, migrate: () => Promise.reject(new Error('Typo.')) })).rejects.toThrow(
      'Typo.',
    )
    expect(await (await raw(old.url)).push(1, add('new'))).toEqual({ upTo: 1 })
  })

  it('shuts out an older hub, and gives returning clients a snapshot', async () => {
    const { db, old } = await seeded()
    const client = await raw(old.url)
    const hub = await startHub({ db, ...stepTo(2) })
    await expect(old.space('new').save('notes', 1, {})).rejects.toThrow('Deploy the newer hub')
    await expect(createHub({ db })).rejects.toThrow('Deploy the newer hub')
    expect([(await old.health()).ok, await client.closed]).toEqual([false, 'UNAVAILABLE'])
    expect(gotSnapshot(await raw(hub.url, { appVersion: 2, cursor: cursorOf(client) }))).toBe(true)
  })

  it('keeps the dates and the list ids of a migrated record', async () => {
    const db = await database()
    const values = {
      at: { $type: 'Date', value: '1970-01-01T00:00:00.005Z' },
      tags: { $type: 'Atom', value: ['x'], mark: { ids: ['~#i00000abcdef'] } },
    }
    await (await raw((await startHub({ db })).url)).push(1, add(1, { ...values, steps: '' }))
    const { url } = await startHub({ db, ...stepTo(2) })
    expect(patchesOf(await raw(url, { appVersion: 2 }))).toEqual([
      { ...add(1, { ...values, steps: '1>2 ' }), serverId: 1 },
    ])
  })

  it('never puts a new record in the place of a stored one', async () => {
    const { db, old } = await seeded()
    await old.space().save('labels', 'main', { theme: 'dark' })
    const seeding = ({ labels }) => void (labels.main ??= { theme: 'light' })
    const hub = await startHub({ db, version: 2, migrate: seeding })
    expect([await hub.space().get('labels', 'main'), await hub.space('other').get('labels', 'main')]).toEqual([
      { theme: 'dark' },
      { theme: 'light' },
    ])
    const moving = ({ labels, notes }) => void (notes[2000] && (labels.main = notes[2000]))
    await expect(createHub({ db, version: 3, migrate: moving })).rejects.toThrow('the key of another, labels[main]')
  })

  it('lets a migration move and delete records, and tells it the space', async () => {
    const { db } = await seeded()
    const migrate = ({ notes, labels }, _, space) => ({ tags: labels, notes: notes[7] ? { 7: { space } } : {} })
    const hub = await startHub({ db, version: 2, migrate })
    const other = hub.space('other')
    expect([await hub.space().all('notes'), await other.all('labels'), await other.all('tags')]).toEqual([
      [{ space: 'default' }],
      [],
      [{ id: 1 }],
    ])
  })
}
