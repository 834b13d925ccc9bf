import { tempFile } from '../../hub/clients'
import { usePostgres } from '../../hub/postgres'
import { simulation } from './simulation'
import { onDatabase } from './worlds'

describe('on-demand tabs, with two hubs on SQLite,', () => simulation(onDatabase(tempFile, 20), 2))

describe('on-demand tabs, with two hubs on PostgreSQL,', () => {
  // No poll comes in time, so only notifications can wake the other hub.
  simulation(onDatabase(usePostgres().createDatabase, 600_000), 2)
})
