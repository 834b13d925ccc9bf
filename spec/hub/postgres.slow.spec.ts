import { createHub } from 'rxjs-entity-store/hub'
import { ids } from '../support/observe'
import { eventually, linkTo, socketTo, startHub } from './clients'
import { judging, judgingTogether } from './judging'
import { migrating } from './migrating'
import { usePostgres } from './postgres'

jest.setTimeout(120_000)

const postgres = usePostgres()

describe('with PostgreSQL', () => {
  judging(postgres.createDatabase)
  judgingTogether(postgres.createDatabase)
  migrating(postgres.createDatabase)
})

/** Two hubs start at once, and their clients write to one space at once. */
async function expectToShare(db) {
  const hubs = await Promise.all([0, 1].map(() => startHub({ db, pollMs: 50, canWrite: async () => true })))
  const clients = Array.from({ length: 10 }, (_, at) => linkTo(socketTo(hubs[at % 2].url)))
  await Promise.all(
    clients.map(async ({ notes, link }, at) => {
      for (let turn = 0; turn < 5; turn++) await (notes.save({ id: `${at} ${turn}` }), link.flush())
    }),
  )
  await eventually(() => expect(clients.map(({ notes }) => notes.count())).toEqual(Array(10).fill(50)))
  expect(hubs.flatMap(({ logs }) => logs)).toEqual([])
}

it.each(['session', 'transaction'])('works behind PgBouncer with %s pooling', async (mode) =>
  expectToShare(await postgres.behindPgBouncer(await postgres.createDatabase(), mode)),
)

it.each(['repeatable read', 'serializable'])('works where the default isolation is %s', async (level) => {
  const db = await postgres.createDatabase()
  await postgres.query(`alter database ${db.split('/').at(-1)} set default_transaction_isolation = '${level}'`)
  await expectToShare(db)
})

it('keeps the hubs of two schemas apart', async () => {
  const db = await postgres.createDatabase()
  await postgres.query('create schema second', db)
  const hubs = [await startHub({ db }), await startHub({ db: `${db}?options=-c%20search_path%3Dsecond` })]
  for (const [id, hub] of hubs.entries()) await hub.space().save('notes', id, { id })
  expect(await Promise.all(hubs.map(async (hub) => ids(await hub.space().all('notes'))))).toEqual([[0], [1]])
})

it('refuses a database that is not UTF-8', async () => {
  const db = await postgres.createDatabase("encoding 'LATIN1' locale 'C' template template0")
  await expect(createHub({ db })).rejects.toMatchObject({
    code: 'BAD_DATABASE',
    message: expect.stringContaining('UTF-8'),
  })
})
