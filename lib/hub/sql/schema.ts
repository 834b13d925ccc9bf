import { Migrator } from 'kysely'
import type { CreateTableBuilder, Kysely, Migration } from 'kysely'
import { messageOf } from '../../values/errors.js'
import { HubError } from '../errors.js'

/** PostgreSQL gives a bigint as text. */
type Whole = number | string

export interface Tables {
  hub_spaces: { name: string; version: Whole; epoch: string; serial: Whole }
  /** `id` is the index id as a JSON string, so that it holds nothing that a database's text cannot. */
  hub_records: { space: string; entity: string; id: string; serial: Whole; json: string }
  hub_log: { space: string; version: Whole; parent: string; undo: string }
  hub_clients: { space: string; id: string; owner: string; last_mutation: Whole; rejected: string }
}

// Each step can run twice, because Kysely does not put SQLite's in a transaction. Released steps never change.
const MIGRATIONS: Record<string, Migration> = {
  '0001-tables': {
    async up({ schema }) {
      const create = (name: string, key: string[], columns: Record<string, 'text' | 'bigint'>): Promise<void> =>
        Object.entries(columns)
          .reduce(
            (table, [column, type]) => table.addColumn(column, type, (each) => each.notNull()),
            schema.createTable(name).ifNotExists() as CreateTableBuilder<string, string>,
          )
          .addPrimaryKeyConstraint(`${name}_key`, key)
          .execute()
      await create('hub_spaces', ['name'], { name: 'text', version: 'bigint', epoch: 'text', serial: 'bigint' })
      await create('hub_records', ['space', 'entity', 'id'], {
        space: 'text',
        entity: 'text',
        id: 'text',
        serial: 'bigint',
        json: 'text',
      })
      await create('hub_log', ['space', 'version'], { space: 'text', version: 'bigint', parent: 'text', undo: 'text' })
      await create('hub_clients', ['space', 'id'], {
        space: 'text',
        id: 'text',
        owner: 'text',
        last_mutation: 'bigint',
        rejected: 'text',
      })
      await schema
        .createIndex('hub_records_order')
        .ifNotExists()
        .on('hub_records')
        .columns(['space', 'entity', 'serial'])
        .execute()
    },
  },
}

export async function migrate(db: Kysely<Tables>): Promise<void> {
  const migrator = new Migrator({
    db,
    provider: { getMigrations: async () => MIGRATIONS },
    migrationTableName: 'hub_migrations',
    migrationLockTableName: 'hub_migrations_lock',
  })
  // Of two hubs that meet an empty database at once, one loses the race to set it up.
  const { error } = await migrator.migrateToLatest().then((first) => (first.error ? migrator.migrateToLatest() : first))
  if (!error) return
  if (!messageOf(error).includes('previously executed migration')) throw error
  throw new HubError(
    'BAD_DATABASE',
    'The database was written by a newer hub, and is left as it is. Update rxjs-entity-store.',
  )
}
