import { sql } from 'kysely'
import type { CreateTableBuilder } from 'kysely'
import { HubError } from '../../hub-core/errors.js'
import type { SqlDriver, SqlTransaction } from './driver.js'

// Released steps never change.
const MIGRATIONS: Record<string, { up(db: SqlTransaction, driver: SqlDriver): Promise<void> }> = {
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
  '0002-versions-and-pruning': {
    async up(db) {
      const add = (table: string, column: string, initial: number): Promise<void> =>
        db.schema
          .alterTable(table)
          .addColumn(column, 'bigint', (each) => each.notNull().defaultTo(initial))
          .execute()
      await add('hub_spaces', 'log_bytes', 0)
      await add('hub_records', 'app_version', 1)
      await add('hub_clients', 'settled', 0)
      await add('hub_clients', 'seen_at', Date.now())
      await sql`update hub_spaces set log_bytes =
        (select coalesce(sum(octet_length(undo)), 0) from hub_log where space = hub_spaces.name)`.execute(db)
      await sql`create table hub_app (version bigint not null primary key, migrated bigint not null)`.execute(db)
      await sql`insert into hub_app values (1, 1)`.execute(db)
    },
  },
  '0003-indexes-and-defaults': {
    async up(db, { dialect }) {
      // Keys must sort by their bytes, and SQLite need not keep them twice, in a table and in its index.
      const [collation, layout] = dialect === 'postgres' ? ['collate "C"', ''] : ['', 'without rowid']
      await sql`alter table hub_app add column indexes bigint not null default 0`.execute(db)
      await sql`create table hub_indexes
        (id bigint not null primary key, name text not null, state text not null, used_at bigint not null)`.execute(db)
      await sql`create table hub_index_keys (index_id bigint not null, space text ${sql.raw(collation)} not null,
        sort_key text ${sql.raw(collation)} not null, serial bigint not null,
        primary key (index_id, space, sort_key, serial)) ${sql.raw(layout)}`.execute(db)
      await sql`create table hub_defaults (entity text not null primary key, fields text not null)`.execute(db)
    },
  },
}

/**
 * Brings the tables up to date in one transaction. Kysely's own migrator will not do: it looks for its tables in every
 * schema, and takes a lock for the session, which PgBouncer may hand to someone else.
 */
export function migrateTables(driver: SqlDriver): Promise<void> {
  return driver.write(async (db) => {
    await driver.lockSchema?.(db)
    if (!(await driver.hasTable(db, 'hub_migrations'))) {
      await sql`create table hub_migrations
        (name varchar(255) not null primary key, timestamp varchar(255) not null)`.execute(db)
    }
    const done = (await db.selectFrom('hub_migrations').select('name').execute()).map(({ name }) => name)
    if (done.some((name) => !Object.hasOwn(MIGRATIONS, name))) {
      throw new HubError(
        'BAD_DATABASE',
        'The database was written by a newer hub, and is left as it is. Update rxjs-entity-store.',
      )
    }
    for (const [name, step] of Object.entries(MIGRATIONS)) {
      if (done.includes(name)) continue
      await step.up(db, driver)
      await db.insertInto('hub_migrations').values({ name, timestamp: new Date().toISOString() }).execute()
    }
  })
}
