import type { Transaction } from 'kysely'
import { EMPTY_HEAD } from '../../hub-core/hub-database.js'
import type {
  ClientRow,
  CommitRows,
  Head,
  HubDatabase,
  LogRow,
  RecordAddress,
  RecordRow,
  SpaceTransaction,
} from '../../hub-core/hub-database.js'
import type { Eventually } from '../../protocol/task.js'
import type { SqlDriver, StoredRow } from './driver.js'
import type { Tables } from './schema.js'

export class SqlDatabase implements HubDatabase {
  constructor(private readonly driver: SqlDriver) {}

  read<T>(space: string, work: (space: SpaceTransaction) => Eventually<T>): Promise<T> {
    return this.driver.read(async (transaction) => {
      const row = await transaction.selectFrom('hub_spaces').selectAll().where('name', '=', space).executeTakeFirst()
      return work(new SqlSpace(this.driver, transaction, space, row ? headOf(row) : EMPTY_HEAD))
    })
  }

  write<T>(space: string, work: (space: SpaceTransaction) => Eventually<T>): Promise<T> {
    return this.driver.db.transaction().execute(async (transaction) => {
      // Writing the head first locks it until the commit, so versions become visible in order.
      const row = await transaction
        .insertInto('hub_spaces')
        .values({ name: space, ...EMPTY_HEAD })
        .onConflict((conflict) =>
          conflict.column('name').doUpdateSet(({ ref }) => ({ version: ref('hub_spaces.version') })),
        )
        .returningAll()
        .executeTakeFirstOrThrow()
      return work(new SqlSpace(this.driver, transaction, space, headOf(row)))
    })
  }
}

function headOf({ version, epoch, serial }: Tables['hub_spaces']): Head {
  return { version: Number(version), epoch, serial: Number(serial) }
}

function recordOf({ entity, id, serial, json }: StoredRow): RecordRow {
  return { entity, id: JSON.parse(id), serial: Number(serial), json }
}

function idsByEntity(keys: readonly RecordAddress[]): Map<string, string[]> {
  const groups = new Map<string, string[]>()
  for (const { entity, id } of keys) {
    if (!groups.get(entity)?.push(JSON.stringify(id))) groups.set(entity, [JSON.stringify(id)])
  }
  return groups
}

class SqlSpace implements SpaceTransaction {
  constructor(
    private readonly driver: SqlDriver,
    private readonly db: Transaction<Tables>,
    private readonly space: string,
    readonly head: Head,
  ) {}

  async clients(ids: readonly string[]): Promise<ClientRow[]> {
    const rows = await this.db
      .selectFrom('hub_clients')
      .selectAll()
      .where('space', '=', this.space)
      .where(this.driver.idIsIn(ids))
      .execute()
    return rows.map((row) => ({
      id: row.id,
      owner: JSON.parse(row.owner),
      lastMutation: Number(row.last_mutation),
      rejected: JSON.parse(row.rejected),
    }))
  }

  async records(keys: readonly RecordAddress[]): Promise<RecordRow[]> {
    const found: StoredRow[][] = []
    for (const [entity, ids] of idsByEntity(keys)) {
      found.push(await this.recordsOf(entity).where(this.driver.idIsIn(ids)).execute())
    }
    return found.flat().map(recordOf)
  }

  async page(entity: string, after: number, limit: number): Promise<RecordRow[]> {
    return (await this.recordsOf(entity).where('serial', '>', after).orderBy('serial').limit(limit).execute()).map(
      recordOf,
    )
  }

  async count(entities: readonly string[]): Promise<number> {
    if (entities.length === 0) return 0
    const query = this.db.selectFrom('hub_records').select(({ fn }) => fn.countAll().as('count'))
    return Number(
      (await query.where('space', '=', this.space).where('entity', 'in', entities).executeTakeFirstOrThrow()).count,
    )
  }

  async log(after: number): Promise<LogRow[]> {
    const rows = await this.db
      .selectFrom('hub_log')
      .selectAll()
      .where('space', '=', this.space)
      .where('version', '>', after)
      .orderBy('version')
      .execute()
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
        .where(driver.idIsIn(ids))
        .execute()
    }
    const saved = commit.saved.map(({ entity, id, serial, json }) => ({ entity, id: JSON.stringify(id), serial, json }))
    if (saved.length > 0) await driver.upsert(db, space, saved)
    await db
      .insertInto('hub_log')
      .values({ space, ...commit.log })
      .execute()
    await db.updateTable('hub_spaces').set(commit.head).where('name', '=', space).execute()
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
        })),
      )
      .onConflict((conflict) =>
        conflict.columns(['space', 'id']).doUpdateSet(({ ref }) => ({
          last_mutation: ref('excluded.last_mutation'),
          rejected: ref('excluded.rejected'),
        })),
      )
      .execute()
  }

  private recordsOf(entity: string) {
    return this.db
      .selectFrom('hub_records')
      .select(['entity', 'id', 'serial', 'json'])
      .where('space', '=', this.space)
      .where('entity', '=', entity)
  }
}
