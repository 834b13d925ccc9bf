import { randomUUID } from 'node:crypto'
import { Kysely, PostgresDialect, sql } from 'kysely'
import type * as Pg from 'pg'
import { requirePeer } from './driver.js'
import type { SqlDriver } from './driver.js'
import type { Tables } from './schema.js'

const CHANNEL = 'entity_hub'
const RELISTEN_MS = 1000

/**
 * `onCommit` hears of other processes' commits. It is called without a space when notifications may have been missed.
 */
export function openPostgres(
  connectionString: string,
  onCommit: (space?: string) => void,
  onError: (error: unknown) => void,
): SqlDriver {
  const { Client, Pool } = requirePeer<typeof Pg>('pg', 'pg')
  const settings = { connectionString, keepAlive: true, connectionTimeoutMillis: 5000, query_timeout: 60_000 }
  // A hub that freezes in a commit must not keep its space locked for the others.
  const pool = new Pool({ ...settings, idle_in_transaction_session_timeout: 30_000 })
  pool.on('error', onError)
  // A connection in use reports its fault to the query. Without a listener it would also throw, and end the process.
  pool.on('connect', (client) => client.on('error', () => undefined))
  const db = new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) })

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
    db,
    read: (work) => db.transaction().setIsolationLevel('repeatable read').setAccessMode('read only').execute(work),
    idIsIn: (ids) => sql`id in (select unnest(${ids}::text[]))`,
    async upsert(transaction, space, rows) {
      const column = (name: keyof (typeof rows)[number]): unknown[] => rows.map((row) => row[name])
      await sql`insert into hub_records (space, entity, id, serial, json)
        select ${space}, * from unnest(${column('entity')}::text[], ${column('id')}::text[], ${column('serial')}::bigint[], ${column('json')}::text[])
        on conflict (space, entity, id) do update set json = excluded.json`.execute(transaction)
    },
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
