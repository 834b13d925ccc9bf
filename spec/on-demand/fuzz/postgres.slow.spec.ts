import { usePostgres } from '../../hub/postgres'
import { fuzz } from './fuzz'

// PostgreSQL refuses some texts and numbers that SQLite takes.
describe('a hub on PostgreSQL', () => fuzz(usePostgres().createDatabase, 2))
