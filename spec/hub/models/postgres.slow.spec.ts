import { usePostgres } from '../postgres'
import { modelContract } from './contract'
import { twoHubs } from './hubs'
import { oracle } from './oracle'
import { upgrading } from './upgrading'

jest.setTimeout(120_000)

const postgres = usePostgres()
// No poll comes in time, so only notifications can wake the other hub.
const open = twoHubs(postgres.createDatabase, 600_000)

describe('two hubs with models, on PostgreSQL,', () => {
  modelContract(open)
  upgrading(postgres.createDatabase)
  oracle(open, 4)
})

describe('in a database that sorts text by language', () => {
  const newDatabase = () => postgres.createDatabase("locale_provider icu icu_locale 'en' template template0")
  oracle(twoHubs(newDatabase, 600_000), 2)
})
