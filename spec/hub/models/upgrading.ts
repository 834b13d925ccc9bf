import { countRows, createStore, limit, Model, orderBy, where } from 'rxjs-entity-store'
import { openDriver } from '../../../lib/hub/sql/open-driver'
import { ids } from '../../support/observe'
import { client, eventually, later, socketTo, startHub } from '../clients'
import { cursorOf, gotSnapshot, patchesOf, raw } from '../raw-client'

/** One release of a model of tickets. */
function ticketWith(statics = {}, fields = (_) => ({})) {
  class Ticket extends Model {
    static entity = 'tickets'
    static fields() {
      return { id: this.attr(null), code: this.attr(null), rank: this.number(0), ...fields(this) }
    }
  }
  return Object.assign(Ticket, statics)
}

const tickets = (from, count) =>
  Array.from({ length: count }, (_, at) => from + at).map((id) => ({
    op: 'add' as const,
    path: ['tickets', id],
    value: { id, code: `code ${id}`, rank: -id },
  }))

const messagesOf = ({ logs }) => logs.map(({ message }) => message).filter((message) => !message.startsWith('still'))

/** How a hub takes on models, and changes of them, on a database that has records. */
export function upgrading(newDatabase) {
  async function seeded(count) {
    const db = await newDatabase()
    const plain = await startHub({ db, pollMs: 10 })
    for (const name of ['default', 'other']) await plain.space(name).write(tickets(1, count))
    return { db, plain }
  }
  const isTaken = (hub, code, space = 'default') =>
    hub
      .space(space)
      .save('tickets', 0, { id: 0, code })
      .then(
        () => false,
        ({ rejection }) => rejection.code === 'NOT_UNIQUE',
      )

  it('builds an index once, while two hubs start together and one without models goes on writing', async () => {
    const { db, plain } = await seeded(4500)
    const Ticket = ticketWith({ unique: ['code'], indexes: ['rank'] })
    let isStarting = true
    const writing = (async () => {
      let turn = 0
      while (isStarting || turn < 3) {
        await plain.space().save('tickets', ++turn * 7, { code: `moved ${turn}` })
        await plain.space().write(tickets(10_000 + turn, 1))
        await new Promise(setImmediate)
      }
      return turn
    })()
    const hubs = await Promise.all([0, 1].map(() => startHub({ db, models: [Ticket] })))
    isStarting = false
    const turns = await writing
    const [hub] = hubs
    expect(hubs.flatMap(({ logs }) => logs)).toContainEqual(
      expect.objectContaining({ message: 'built indexes', indexes: ['tickets(rank)', 'tickets(code)'] }),
    )
    expect([
      await isTaken(hub, 'code 4500', 'other'),
      await isTaken(hub, 'moved 1'),
      await isTaken(hub, `moved ${turns}`),
      await isTaken(hub, `code ${10_000 + turns}`),
      await isTaken(hub, 'code 7'),
    ]).toEqual([true, true, true, true, false])
    const all = await hub.space().all('tickets')
    expect(await hub.space().query(Ticket, where('rank', '<=', 0), countRows())).toBe(all.length)
    expect(messagesOf(await startHub({ db, models: [Ticket] }))).toEqual([])
  })

  it('builds a changed index anew, and keeps it through a migration of the records', async () => {
    const { db, plain } = await seeded(30)
    await plain.close()
    await (await startHub({ db, models: [ticketWith({ indexes: ['code'] })] })).close()
    const Ticket = ticketWith({ indexes: ['rank'] })
    const second = await startHub({ db, models: [Ticket] })
    expect(messagesOf(second)).toEqual(['building indexes', 'built indexes'])
    expect(ids(await second.space().query(Ticket, orderBy('rank'), limit(2)))).toEqual([30, 29])
    await second.close()

    const migrate = ({ tickets: all }) => Object.values(all).forEach((ticket) => (ticket['rank'] *= -1))
    const third = await startHub({ db, models: [Ticket], version: 2, migrate })
    expect(ids(await third.space().query(Ticket, where('rank', '>', 1), orderBy('rank'), limit(2)))).toEqual([2, 3])
  })

  it('gives older records their defaults once, and a connected client hears of them', async () => {
    const { db, plain } = await seeded(3)
    const Ticket = ticketWith({}, (model) => ({ token: model.uid() }))
    const early = client(socketTo(plain.url), [Ticket], { store: createStore() })
    await early.link.ready
    const hubs = await Promise.all([0, 1].map(() => startHub({ db, models: [Ticket] })))
    const stored = await hubs[0].space().all('tickets')
    expect(new Set(stored.map(({ token }) => token ?? '')).size).toBe(3)
    await eventually(() => expect(early.repo.all()).toEqual(stored))

    // A release without the models may add records that lack the field again.
    await (await startHub({ db })).space().write(tickets(4, 1))
    const again = await startHub({ db, models: [Ticket] })
    expect(await again.space().all('tickets')).toEqual([
      ...stored,
      expect.objectContaining({ token: expect.any(String) }),
    ])
  })

  it('builds the index that a rule needs when the first client has that rule', async () => {
    const { db } = await seeded(30)
    const Ticket = ticketWith()
    const hub = await startHub({
      db,
      models: [Ticket],
      readRules: { tickets: () => [where('code', ['code 3', 'code 4'])] },
    })
    const clients = [0, 1].map(() => client(socketTo(hub.url), [Ticket]))
    await Promise.all(clients.map(({ link }) => link.ready))
    expect(clients.map(({ repo }) => ids(repo.all()))).toEqual([
      [3, 4],
      [3, 4],
    ])
    expect(hub.logs.filter(({ message }) => message === 'built indexes')).toMatchObject([
      { indexes: ['tickets(code)'] },
    ])
  })

  it('drops an index that no hub has used for a week, and builds it again if it comes back', async () => {
    const { db, plain } = await seeded(30)
    const models = [ticketWith({ unique: ['code'] })]
    await (await startHub({ db, models })).close()
    await plain.close()
    const driver = await openDriver(
      db,
      () => undefined,
      () => undefined,
    )
    later(() => driver.close())
    await driver.write((tables) => tables.updateTable('hub_indexes').set({ used_at: 0 }).execute())
    const without = await startHub({ db })
    for (const table of ['hub_indexes', 'hub_index_keys'] as const) {
      await eventually(async () =>
        expect(await driver.read((tables) => tables.selectFrom(table).selectAll().execute())).toEqual([]),
      )
    }
    await without.space().save('tickets', 1, { code: 'changed' })
    expect(await isTaken(await startHub({ db, models }), 'changed')).toBe(true)
  })

  it('loads a returning client anew when its rules or the secret fields have changed, and only then', async () => {
    const { db } = await seeded(3)
    const Ticket = ticketWith()
    let cursor
    const loads = []
    for (const options of [
      {},
      { rank: -1 },
      { rank: -1 },
      { rank: -2 },
      { rank: -2, serverOnly: { tickets: ['code'] } },
    ]) {
      const readRules = options.rank && { tickets: () => [where('rank', options.rank)] }
      const hub = await startHub({ db, models: [Ticket], readRules, serverOnly: options.serverOnly })
      const peer = await raw(hub.url, { entities: ['tickets'], cursor })
      loads.push(gotSnapshot(peer) && patchesOf(peer).map(({ value }) => value.code ?? value.id))
      cursor = cursorOf(peer)
    }
    expect(loads).toEqual([['code 1', 'code 2', 'code 3'], ['code 1'], false, ['code 2'], [2]])
  })
}
