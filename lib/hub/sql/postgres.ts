import { randomUUID } from 'node:crypto'
import { Kysely, PostgresDialect, sql } from 'kysely'
import type { RawBuilder } from 'kysely'
import type * as Pg from 'pg'
import { HubError } from '../../hub-core/errors.js'
import { Semaphore } from '../../hub-core/semaphore.js'
import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import { requirePeer } from './driver.js'
import type { SqlDriver, StoredEntry, Work } from './driver.js'
import type { Tables } from './tables.js'

const CHANNEL = 'entity_hub'
const RELISTEN_MS = 1000
/** With the one that listens, two hubs then fit in PgBouncer's default pool of 20. Writes leave some for reads. */
const [CONNECTIONS, WRITE_CONNECTIONS] = [9, 6]
/** A hub that freezes in a commit must not keep its space locked for the others. One that is alive shows it in time. */
const [IDLE_MS, HEARTBEAT_MS] = [30_000, 5000]
/** The key of the advisory lock under which tables are set up. */
const SCHEMA_LOCK = 0x68_75_62
/** One statement stores at most this many characters of records. */
const UPSERT_LENGTH = 4 * 2 ** 20
const ENTRY_ROWS = 5000

/**
 * `onCommit` hears of other processes' commits. It is called without a space when notifications may have been missed.
 */
export async function openPostgres(
  connectionString: string,
  onCommit: (space?: string) => void,
  onError: (error: unknown) => void,
): Promise<SqlDriver> {
  const { Client, Pool } = requirePeer<typeof Pg>('pg', 'pg')
  const settings = { connectionString, keepAlive: true, connectionTimeoutMillis: 5000, query_timeout: 60_000 }
  const pool = new Pool({ ...settings, max: CONNECTIONS })
  pool.on('error', onError)
  // A connection in use reports its fault to the query. Without a listener it would also throw, and end the process.
  pool.on('connect', (client) => client.on('error', () => undefined))
  const db = new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) })
  await assertUtf8(db).catch(async (error) => {
    await db.destroy()
    throw error
  })

  // The pool gives up on a caller that has waited for a few seconds, so callers queue here instead.
  const [connections, writers] = [new Semaphore(CONNECTIONS), new Semaphore(WRITE_CONNECTIONS)]
  const connected = <T>(work: () => Promise<T>): Promise<T> => inTurn(connections, work)

  const self = `${randomUUID()} `
  let listener: Pg.Client | undefined
  let retry: NodeJS.Timeout | undefined
  const listen = (): void => {
    const client = (listener = new Client(settings))
    const lost = (): void => {
      if (listener !== client) return
      listener = undefined
      client.end().catch(() => undefined)
      retry = setTimeout(listen, RELISTEN_MS)
    }
    client.on('error', lost).on('end', lost)
    client.on('notification', ({ payload = '' }) => payload.startsWith(self) || onCommit(payload.slice(self.length)))
    client
      .connect()
      .then(() => client.query(`listen ${CHANNEL}`))
      .then(() => onCommit(), lost)
  }
  listen()

  return {
    dialect: 'postgres',
    parallelReads: 2,
    read: (work) =>
      connected(() => db.transaction().setIsolationLevel('repeatable read').setAccessMode('read only').execute(work)),
    write: (work) =>
      inTurn(writers, () => connected(() => db.transaction().setIsolationLevel('read committed').execute(alive(work)))),
    lockSchema: async (transaction) =>
      void (await sql`select pg_advisory_xact_lock(${sql.lit(SCHEMA_LOCK)})`.execute(transaction)),
    lockSpaces: async (transaction) => void (await sql`lock table hub_spaces in exclusive mode`.execute(transaction)),
    async hasTable(transaction, name) {
      const query = sql`select 1 from pg_catalog.pg_tables where tablename = ${name} and schemaname = any(current_schemas(false))`
      return (await query.execute(transaction)).rows.length > 0
    },
    isIn: (column, values) => sql`${sql.ref(column)} in (select unnest(${values}::text[]))`,
    isSerialIn: (serials) => sql`serial = any(${serials}::bigint[])`,
    async firstRows(transaction, query, maxBytes) {
      // A bigint cannot be infinite.
      const end = Math.min(maxBytes, Number.MAX_SAFE_INTEGER)
      // The length of a large text is known without fetching it.
      const { rows } = await sql<Awaited<ReturnType<typeof query.execute>>[number]>`select * from
        (select *, sum(octet_length(json)) over (order by entity, serial) - octet_length(json) as start from ${query} as page)
        as sized where start < ${end} order by entity, serial`.execute(transaction)
      return rows
    },
    async upsert(transaction, space, rows, appVersion) {
      for (let from = 0, to = 0; from < rows.length; from = to) {
        for (let length = 0; to < rows.length && length < UPSERT_LENGTH;) length += rows[to++]!.json.length
        const column = (name: keyof (typeof rows)[number]): unknown[] => rows.slice(from, to).map((row) => row[name])
        await sql`insert into hub_records (space, app_version, entity, id, serial, json)
          select ${space}, ${appVersion}::bigint, * from unnest(${column('entity')}::text[], ${column('id')}::text[], ${column('serial')}::bigint[], ${column('json')}::text[])
          on conflict (space, entity, id) do update set json = excluded.json, app_version = excluded.app_version`.execute(
          transaction,
        )
      }
    },
    async entriesIn(transaction, space, indexId, ranges, limit) {
      const [lows, highs] = [0, 1].map((end) => ranges.map((range) => range[end]))
      // The inner limit makes the planner search for each range, even in a table that it has no statistics of.
      const { rows } = await sql<StoredEntry>`select sort_key, serial
        from unnest(${lows}::text[], ${highs}::text[]) as range (low, high), lateral (select * from hub_index_keys
          where index_id = ${indexId} and space = ${space} and sort_key >= low and sort_key < high limit ${limit}) as found
        limit ${limit}`.execute(transaction)
      return rows
    },
    async editEntries(transaction, space, removed, added) {
      for (const entries of entryTables(removed)) {
        await sql`delete from hub_index_keys where ctid = any(array(select (select ctid from hub_index_keys as stored
          where (stored.index_id, space, stored.sort_key, stored.serial) = (entry.index_id, ${space}, entry.sort_key, entry.serial))
          from ${entries}))`.execute(transaction)
      }
      for (const entries of entryTables(added)) {
        await sql`insert into hub_index_keys (space, index_id, sort_key, serial)
          select ${space}, * from ${entries} on conflict do nothing`.execute(transaction)
      }
    },
    changeMark: () =>
      connected(
        async () =>
          (await sql<{ mark: string }>`select txid_current_snapshot()::text as mark`.execute(db)).rows[0]!.mark,
      ),
    async announce(transaction, space) {
      await sql`select pg_notify(${CHANNEL}, ${self + space})`.execute(transaction)
    },
    async close() {
      const last = listener
      listener = undefined
      clearTimeout(retry)
      await Promise.all([last?.end().catch(() => undefined), db.destroy()])
    },
  }
}

/** Some entries as tables, each small enough for one statement. */
function* entryTables(entries: readonly StoredEntry[]): Generator<RawBuilder<unknown>> {
  for (let at = 0; at < entries.length; at += ENTRY_ROWS) {
    const column = (name: keyof StoredEntry): unknown[] =>
      entries.slice(at, at + ENTRY_ROWS).map((entry) => entry[name])
    yield sql`unnest(${column('index_id')}::bigint[], ${column('sort_key')}::text[], ${column('serial')}::bigint[])
      as entry (index_id, sort_key, serial)`
  }
}

async function inTurn<T>(semaphore: Semaphore, work: () => Promise<T>): Promise<T> {
  function* task(): Task<T> {
    return yield* wait(work())
  }
  return run(semaphore.hold(task()))
}

/** Sets the timeout for this transaction alone, because PgBouncer refuses it as a parameter of the connection. */
function alive<T>(work: Work<T>): Work<T> {
  return async (transaction) => {
    await sql`set local idle_in_transaction_session_timeout = ${sql.lit(IDLE_MS)}`.execute(transaction)
    const heartbeat = setInterval(() => sql`select 1`.execute(transaction).catch(() => undefined), HEARTBEAT_MS)
    try {
      return await work(transaction)
    } finally {
      clearInterval(heartbeat)
    }
  }
}

async function assertUtf8(db: Kysely<Tables>): Promise<void> {
  const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(db)
  const encoding = rows[0]!.server_encoding
  if (encoding === 'UTF8') return
  throw new HubError(
    'BAD_DATABASE',
    `The database has the encoding ${encoding}, and the hub needs UTF-8. Create one with: encoding 'UTF8' template template0`,
  )
}
