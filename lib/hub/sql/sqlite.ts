import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import type Sqlite from 'better-sqlite3'
import { Kysely, sql, SqliteDialect } from 'kysely'
import type { SqliteDatabase } from 'kysely'
import { requirePeer } from './driver.js'
import type { SqlDriver } from './driver.js'
import type { Tables } from './schema.js'

const UPSERT = `insert into hub_records (space, entity, id, serial, json) values (?, ?, ?, ?, ?)
  on conflict (space, entity, id) do update set json = excluded.json`

export function openSqlite(file: string): SqlDriver {
  const Database = requirePeer<typeof Sqlite>('better-sqlite3', 'better-sqlite3@12')
  const inMemory = file === ':memory:'
  if (!inMemory) mkdirSync(dirname(file), { recursive: true })
  const writer = new Database(file)
  try {
    writer.pragma('journal_mode = WAL')
    // In WAL mode, only FULL waits for the disk at each commit.
    writer.pragma('synchronous = FULL')
  } catch (error) {
    writer.close()
    throw error
  }
  const kyselyOn = (database: Sqlite.Database): Kysely<Tables> =>
    new Kysely({ dialect: new SqliteDialect({ database: withStatementCache(database) }) })
  const db = kyselyOn(writer)
  // Reads have a connection of their own, so that a hook can read while its write waits.
  const reader = inMemory ? writer : new Database(file)
  const reads = inMemory ? db : kyselyOn(reader)
  let statement: Sqlite.Statement | undefined

  return {
    db,
    read: (work) => reads.transaction().execute(work),
    idIsIn: (ids) => sql`id in (select value from json_each(${JSON.stringify(ids)}))`,
    async upsert(_, space, rows) {
      statement ??= writer.prepare(UPSERT)
      for (const { entity, id, serial, json } of rows) statement.run(space, entity, id, serial, json)
    },
    async close() {
      reader.close()
      writer.close()
    },
  }
}

const MAX_STATEMENTS = 200

/** Kysely prepares each query anew, and a commit is the same few every time. */
function withStatementCache(database: Sqlite.Database): SqliteDatabase {
  const statements = new Map<string, Sqlite.Statement>()
  const prepare = database.prepare.bind(database)
  return Object.assign(database, {
    prepare(text: string): Sqlite.Statement {
      const statement = statements.get(text) ?? prepare(text)
      if (statements.size < MAX_STATEMENTS) statements.set(text, statement)
      return statement
    },
  })
}
