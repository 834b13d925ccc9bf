import { sql } from 'kysely'
import type {
  ClientRow,
  CommitRows,
  Head,
  LogRow,
  LogSize,
  RecordAddress,
  RecordRow,
  SpaceTransaction,
} from '../../hub-core/hub-database.js'
import type { KeyRange } from '../../hub-core/indexes/index-key.js'
import type { EntryEdit, EntryEdits, EntryScan, SideEntry, SideIndex } from '../../hub-core/indexes/side-index.js'
import type { SqlDriver, SqlTransaction, StoredEntry, StoredRow } from './driver.js'
import type { RegisteredIndexes } from './index-registry.js'

export function recordOf({ entity, id, serial, json }: StoredRow): RecordRow {
  // Most ids have no escapes, and parsing each would take a tenth of a first load.
  return { entity, id: id.includes('\\') ? JSON.parse(id) : id.slice(1, -1), serial: Number(serial), json }
}

function idsByEntity(keys: readonly RecordAddress[]): Map<string, string[]> {
  const groups = new Map<string, string[]>()
  for (const { entity, id } of keys) {
    if (!groups.get(entity)?.push(JSON.stringify(id))) groups.set(entity, [JSON.stringify(id)])
  }
  return groups
}

/** One space inside a SQL transaction. Both databases know the length of a text without reading it. */
export class SqlSpace implements SpaceTransaction {
  constructor(
    private readonly driver: SqlDriver,
    readonly db: SqlTransaction,
    private readonly space: string,
    private readonly appVersion: number,
    readonly head: Head,
    private readonly registered: RegisteredIndexes,
  ) {}

  get indexes(): readonly SideIndex[] {
    return this.registered.indexes
  }

  async clients(ids: readonly string[]): Promise<ClientRow[]> {
    const rows = await this.db
      .selectFrom('hub_clients')
      .select(['id', 'owner', 'last_mutation', 'rejected'])
      .where('space', '=', this.space)
      .where(this.driver.isIn('id', ids))
      .execute()
    return rows.map((row) => ({
      id: row.id,
      owner: JSON.parse(row.owner),
      lastMutation: Number(row.last_mutation),
      rejected: JSON.parse(row.rejected),
    }))
  }

  /** Fetches at first only the records within their share of `maxBytes`, which are usually all of them. */
  async records(keys: readonly RecordAddress[], maxBytes: number): Promise<RecordRow[] | number> {
    const share = Math.min(Math.floor(maxBytes / keys.length), 2 ** 30)
    const found: RecordRow[] = []
    const large: RecordAddress[] = []
    let total = 0
    for (const [entity, ids] of idsByEntity(keys)) {
      const rows = await this.recordsOf(entity)
        .select(['id', 'serial', sql<number>`octet_length(json)`.as('bytes')])
        .select(sql<string | null>`case when octet_length(json) <= ${share} then json end`.as('json'))
        .where(this.driver.isIn('id', ids))
        .execute()
      for (const { id, serial, bytes, json } of rows) {
        total += bytes
        if (json === null) large.push({ entity, id: JSON.parse(id) })
        else found.push(recordOf({ entity, id, serial, json }))
      }
    }
    if (total > maxBytes) return total
    return large.length > 0 ? found.concat((await this.records(large, Infinity)) as RecordRow[]) : found
  }

  async page(entity: string, after: number, limit: number, maxBytes?: number): Promise<RecordRow[]> {
    const query = this.recordsOf(entity)
      .select(['entity', 'id', 'serial', 'json'])
      .where('serial', '>', after)
      .orderBy('serial')
      .limit(limit)
    return (await (maxBytes ? this.driver.firstRows(this.db, query, maxBytes) : query.execute())).map(recordOf)
  }

  async bySerial(entity: string, serials: readonly number[], maxBytes: number): Promise<RecordRow[]> {
    const query = this.recordsOf(entity)
      .select(['entity', 'id', 'serial', 'json'])
      .where(this.driver.isSerialIn(serials))
      .orderBy('serial')
    return (await this.driver.firstRows(this.db, query, maxBytes)).map(recordOf)
  }

  async entries(index: SideIndex, scan: EntryScan): Promise<SideEntry[]> {
    const { ranges, limit, after, isDescending } = scan
    const indexId = this.registered.idOf(index)
    const [from, to] = ranges[0]!
    const direction = isDescending ? 'desc' : 'asc'
    const position = after && sql`(${after.key}, ${after.serial})`
    const rows = await (ranges.length > 1
      ? this.driver.entriesIn(this.db, this.space, indexId, ranges, limit)
      : this.db
          .selectFrom('hub_index_keys')
          .select(['sort_key', 'serial'])
          .where('index_id', '=', indexId)
          .where('space', '=', this.space)
          // The last entry takes the place of a bound, so that the database cannot choose to start from that.
          .where(
            position && !isDescending
              ? sql<boolean>`(sort_key, serial) > ${position}`
              : sql<boolean>`sort_key >= ${from}`,
          )
          .where(
            position && isDescending ? sql<boolean>`(sort_key, serial) < ${position}` : sql<boolean>`sort_key < ${to}`,
          )
          .orderBy('sort_key', direction)
          .orderBy('serial', direction)
          .limit(limit)
          .execute())
    return rows.map(({ sort_key: key, serial }) => ({ key, serial: Number(serial) }))
  }

  async countEntries(index: SideIndex, [from, to]: KeyRange): Promise<number> {
    const { count } = await this.db
      .selectFrom('hub_index_keys')
      .select(({ fn }) => fn.countAll().as('count'))
      .where('index_id', '=', this.registered.idOf(index))
      .where('space', '=', this.space)
      .where('sort_key', '>=', from)
      .where('sort_key', '<', to)
      .executeTakeFirstOrThrow()
    return Number(count)
  }

  async editEntries({ removed, added }: EntryEdits): Promise<void> {
    const stored = ({ index, key, serial }: EntryEdit): StoredEntry => ({
      index_id: this.registered.idOf(index),
      sort_key: key,
      serial,
    })
    if (removed.length + added.length > 0) {
      await this.driver.editEntries(this.db, this.space, removed.map(stored), added.map(stored))
    }
  }

  async count(entities: readonly string[], after: number, upTo: number): Promise<number> {
    if (entities.length === 0) return 0
    const { count } = await this.db
      .selectFrom('hub_records')
      .select(({ fn }) => fn.countAll().as('count'))
      .where('space', '=', this.space)
      .where(this.driver.isIn('entity', entities))
      .where('serial', '>', after)
      .where('serial', '<=', upTo)
      .executeTakeFirstOrThrow()
    return Number(count)
  }

  async logSizes(after: number): Promise<LogSize[]> {
    const rows = await this.logAfter(after)
      .select(sql<number>`octet_length(undo)`.as('bytes'))
      .execute()
    return rows.map((row) => ({ ...row, version: Number(row.version) }))
  }

  async log(after: number, upTo: number): Promise<LogRow[]> {
    const rows = await this.logAfter(after).select('undo').where('version', '<=', upTo).execute()
    return rows.map((row) => ({ ...row, version: Number(row.version) }))
  }

  async store(clients: readonly ClientRow[], commit?: CommitRows, pruneLogUpTo?: number): Promise<void> {
    const { db, space, driver } = this
    for (let at = 0; at < clients.length; at += 1000) await this.storeClients(clients.slice(at, at + 1000))
    if (!commit) return
    for (const [entity, ids] of idsByEntity(commit.deleted)) {
      await db
        .deleteFrom('hub_records')
        .where('space', '=', space)
        .where('entity', '=', entity)
        .where(driver.isIn('id', ids))
        .execute()
    }
    const saved = commit.saved.map(({ entity, id, serial, json }) => ({ entity, id: JSON.stringify(id), serial, json }))
    if (saved.length > 0) await driver.upsert(db, space, saved, this.appVersion)
    await this.editEntries(commit.entries)
    if (commit.log.version !== pruneLogUpTo) {
      await db
        .insertInto('hub_log')
        .values({ space, ...commit.log })
        .execute()
    }
    const { logBytes, ...head } = commit.head
    await db
      .updateTable('hub_spaces')
      .set({ ...head, log_bytes: logBytes })
      .where('name', '=', space)
      .execute()
    if (pruneLogUpTo !== undefined && pruneLogUpTo > 0) {
      await db.deleteFrom('hub_log').where('space', '=', space).where('version', '<=', pruneLogUpTo).execute()
    }
    await driver.announce?.(db, space)
  }

  private async storeClients(clients: readonly ClientRow[]): Promise<void> {
    const { space } = this
    await this.db
      .insertInto('hub_clients')
      .values(
        clients.map(({ id, owner, lastMutation, rejected }) => ({
          space,
          id,
          owner: JSON.stringify(owner),
          last_mutation: lastMutation,
          rejected: JSON.stringify(rejected),
          seen_at: Date.now(),
        })),
      )
      .onConflict((conflict) =>
        conflict.columns(['space', 'id']).doUpdateSet(({ ref }) => ({
          last_mutation: ref('excluded.last_mutation'),
          rejected: ref('excluded.rejected'),
          seen_at: ref('excluded.seen_at'),
        })),
      )
      .execute()
  }

  private recordsOf(entity: string) {
    return this.db.selectFrom('hub_records').where('space', '=', this.space).where('entity', '=', entity)
  }

  private logAfter(version: number) {
    return this.db
      .selectFrom('hub_log')
      .select(['version', 'parent'])
      .where('space', '=', this.space)
      .where('version', '>', version)
      .orderBy('version')
  }
}
