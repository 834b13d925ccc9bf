import { startHub } from '../../hub/clients'
import { usePostgres } from '../../hub/postgres'
import { models } from '../simulation/models'
import { asker } from './asker'
import { fuzz } from './fuzz'

// PostgreSQL refuses some texts and numbers that SQLite takes.
describe('a hub on PostgreSQL', () => {
  const { createDatabase } = usePostgres()
  fuzz(createDatabase, 2)

  it('counts groups by an index', async () => {
    const hub = await startHub({ db: await createDatabase(), models })
    for (const [id, score] of [3, 3, 4].entries()) await hub.space().save('posts', id, { id, score })
    const client = await asker(hub.url)
    const [answer] = await client.ask(JSON.stringify({ model: ['posts'], plan: [], group: ['score'], counts: true }))
    expect(answer?.lists).toEqual({ '0:3': { count: 2 }, '0:4': { count: 1 } })
  })
})
