import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type Sqlite from 'better-sqlite3'
import { CompiledQuery, Kysely, sql, SqliteDialect } from 'kysely'
import type { SqliteDatabase } from 'kysely'
import { requirePeer } from './driver.js'
import type { SqlDriver, SqlTransaction, StoredEntry, Work } from './driver.js'
import type { Tables } from './tables.js'

const UPSERT = `insert into hub_records (space, entity, id, serial, json, app_version) values (?, ?, ?, ?, ?, ?)
  on conflict (space, entity, id) do update set json = excluded.json, app_version = excluded.app_version`

const ENTRIES_IN = `select sort_key, serial from hub_index_keys
  where index_id = ? and space = ? and sort_key >= ? and sort_key < ? limit ?`
const REMOVE_ENTRY = 'delete from hub_index_keys where index_id = ? and space = ? and sort_key = ? and serial = ?'
const ADD_ENTRY = 'insert or ignore into hub_index_keys (index_id, space, sort_key, serial) values (?, ?, ?, ?)'

/** How long a write waits for another process that is writing to the same file. */
const BUSY_MS = 30_000
/** The log is copied into the database after this many rows, which is about as often as SQLite would do it. */
const CHECKPOINT_ROWS = 1000
/** SQLite still does that by itself, inside a commit, once the log has this many pages. */
const MAX_LOG_PAGES = 10_000

export function openSqlite(file: string): SqlDriver {
  const Database = requirePeer<typeof Sqlite>('better-sqlite3', 'better-sqlite3@12')
  const inMemory = file === ':memory:'
  if (!inMemory) mkdirSync(dirname(file), { recursive: true })
  const writer = new Database(file)
  try {
    writer.pragma('journal_mode = WAL')
    // In WAL mode, only FULL waits for the disk at each commit.
    writer.pragma('synchronous = FULL')
    // SQLite's own wait for a lock would block the event loop, so `begin` waits in its place.
    writer.pragma('busy_timeout = 0')
    writer.pragma(`wal_autocheckpoint = ${MAX_LOG_PAGES}`)
  } catch (error) {
    writer.close()
    throw error
  }
  const kyselyOn = (database: Sqlite.Database): Kysely<Tables> =>
    new Kysely({ dialect: new SqliteDialect({ database: withStatementCache(database) }) })
  const db = kyselyOn(writer)
  // Reads have a connection of their own, so that they do not queue behind writes.
  const reader = inMemory ? writer : new Database(file)
  const reads = inMemory ? db : kyselyOn(reader)

  const writing = new WeakSet<SqlTransaction>()
  const connectionOf = (transaction: SqlTransaction): Sqlite.Database => (writing.has(transaction) ? writer : reader)

  // A checkpoint takes as long as the commits before it. Done after the answers have left, it keeps no client waiting.
  let checkpointedRows = 0
  const planCheckpoint = (): void => {
    const rows = writer.prepare('select total_changes()').pluck().get() as number
    if (rows - checkpointedRows < CHECKPOINT_ROWS) return
    checkpointedRows = rows
    // One that fails loses nothing: the log stays, and the next commit reports what is wrong with the disk.
    setImmediate(() => sql`pragma wal_checkpoint(passive)`.execute(db).catch(() => undefined))
  }

  const transact = <T>(work: Work<T>): Promise<T> =>
    db.connection().execute(async (connection) => {
      await begin(connection)
      writing.add(connection)
      try {
        const result = await work(connection)
        writer.prepare('commit').run()
        planCheckpoint()
        return result
      } finally {
        // After some faults, such as a full disk, SQLite has already rolled back.
        if (writer.inTransaction) writer.prepare('rollback').run()
      }
    })

  return {
    dialect: 'sqlite',
    parallelReads: 1,
    read: (work) => reads.transaction().execute(work),
    write: transact,
    hasTable: async (_, name) => writer.prepare('select 1 from sqlite_master where name = ?').get(name) !== undefined,
    isIn: (column, values) => sql`${sql.ref(column)} in (select value from json_each(${JSON.stringify(values)}))`,
    isSerialIn: (serials) => sql`serial in (select value from json_each(${JSON.stringify(serials)}))`,
    async firstRows(transaction, query, maxBytes) {
      const compiled = query.compile()
      const rows: Awaited<ReturnType<typeof query.execute>> = []
      let bytes = 0
      for (const row of connectionOf(transaction).prepare(compiled.sql).iterate(compiled.parameters) as Iterable<
        (typeof rows)[number]
      >) {
        rows.push(row)
        if ((bytes += row.json.length) >= maxBytes) break
      }
      return rows
    },
    async upsert(_, space, rows, appVersion) {
      const statement = writer.prepare(UPSERT)
      for (const { entity, id, serial, json } of rows) statement.run(space, entity, id, serial, json, appVersion)
    },
    async entriesIn(transaction, space, indexId, ranges, limit) {
      const statement = connectionOf(transaction).prepare<unknown[], StoredEntry>(ENTRIES_IN)
      const found: StoredEntry[] = []
      for (const [from, to] of ranges) {
        if (found.length < limit) found.push(...statement.all(indexId, space, from, to, limit - found.length))
      }
      return found
    },
    async editEntries(_, space, removed, added) {
      const [remove, add] = [writer.prepare(REMOVE_ENTRY), writer.prepare(ADD_ENTRY)]
      for (const entry of removed) remove.run(entry.index_id, space, entry.sort_key, entry.serial)
      for (const entry of added) add.run(entry.index_id, space, entry.sort_key, entry.serial)
    },
    changeMark: async () => writer.prepare('pragma data_version').pluck().get(),
    async close() {
      reader.close()
      writer.close()
    },
  }
}

async function begin(connection: SqlTransaction): Promise<void> {
  for (const start = Date.now(); ; await sleep(2)) {
    try {
      return void (await connection.executeQuery(CompiledQuery.raw('begin immediate')))
    } catch (error) {
      const isBusy = String((error as { code?: unknown }).code).startsWith('SQLITE_BUSY')
      if (!isBusy || Date.now() - start > BUSY_MS) throw error
    }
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
