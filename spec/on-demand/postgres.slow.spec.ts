import { usePostgres } from '../hub/postgres'
import { indexedQueries } from './indexed'

describe('a hub on PostgreSQL', () => indexedQueries(usePostgres().createDatabase))
