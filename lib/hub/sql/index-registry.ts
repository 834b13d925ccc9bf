import { sql } from 'kysely'
import { HubError } from '../../hub-core/errors.js'
import { describeIndex, parseIndex } from '../../hub-core/indexes/side-index.js'
import type { SideIndex } from '../../hub-core/indexes/side-index.js'
import type { SqlDriver, SqlTransaction, Work } from './driver.js'

/** An index that no hub has used for this long is dropped. Until then, a release can be rolled back without a rebuild. */
const UNUSED_MS = 7 * 24 * 3_600_000
/** One statement deletes at most this many keys of a dropped index, so that it never holds up a commit for long. */
const DELETE_ROWS = 5000

/** The indexes of a database, as one transaction sees them. */
export class RegisteredIndexes {
  readonly indexes: readonly SideIndex[]

  constructor(
    readonly revision: number,
    private readonly ids: ReadonlyMap<string, number>,
  ) {
    this.indexes = [...ids.keys()].map(parseIndex)
  }

  idOf(index: SideIndex): number {
    const id = this.ids.get(index.name)
    if (id !== undefined) return id
    throw new HubError('BAD_DATABASE', `The database has lost the index ${describeIndex(index)}. Start the hub again.`)
  }
}

/**
 * The list of indexes in the database. Every commit of every hub checks its revision, so from the moment that an index is
 * listed, no write can miss it.
 */
export class IndexRegistry {
  private known = new RegisteredIndexes(0, new Map())
  /** The names of those that this hub reads. */
  private readonly used = new Set<string>()

  constructor(private readonly driver: SqlDriver) {}

  async at(db: SqlTransaction, revision: number): Promise<RegisteredIndexes> {
    if (this.known.revision === revision) return this.known
    const rows = await listed(db).select(['id', 'name']).execute()
    return (this.known = new RegisteredIndexes(revision, new Map(rows.map(({ id, name }) => [name, Number(id)]))))
  }

  /** Lists those of some indexes that are new, and returns those that are not complete. */
  async register(indexes: readonly SideIndex[]): Promise<SideIndex[]> {
    const { driver } = this
    for (const { name } of indexes) this.used.add(name)
    const statesIn = async (db: SqlTransaction): Promise<Map<string, string>> =>
      new Map((await listed(db).select(['name', 'state']).execute()).map(({ name, state }) => [name, state]))
    await this.inTurn((db) => this.markUsed(db))
    let states = await driver.read(statesIn)
    if (indexes.some(({ name }) => !states.has(name))) {
      await this.inTurn(async (db) => {
        await driver.lockSpaces?.(db)
        states = await statesIn(db)
        for (const { name } of indexes.filter((index) => !states.has(index.name))) {
          const id = await nextRevision(db)
          await db.insertInto('hub_indexes').values({ id, name, state: 'building', used_at: Date.now() }).execute()
        }
      })
    }
    return indexes.filter(({ name }) => states.get(name) !== 'ready')
  }

  async markReady(indexes: readonly SideIndex[]): Promise<void> {
    const isAmong = this.driver.isIn(
      'name',
      indexes.map(({ name }) => name),
    )
    await this.inTurn((db) =>
      db.updateTable('hub_indexes').set({ state: 'ready' }).where(isAmong).where('state', '=', 'building').execute(),
    )
  }

  /** Does one step of dropping the indexes that no hub uses, and says whether there may be more to do. */
  async prune(): Promise<boolean> {
    const { driver } = this
    const all = await driver.read((db) => db.selectFrom('hub_indexes').selectAll().execute())
    if (all.length === 0) return false
    const usedSince = Date.now() - UNUSED_MS
    const due = all.find(
      (row) => row.state === 'dropped' || (!this.used.has(row.name) && Number(row.used_at) < usedSince),
    )
    return this.inTurn(async (db) => {
      if (!due) await this.markUsed(db)
      else if (due.state === 'dropped') await deleteSomeKeys(db, Number(due.id))
      else {
        await driver.lockSpaces?.(db)
        await db
          .updateTable('hub_indexes')
          .set({ state: 'dropped' })
          .where('id', '=', due.id)
          .where('used_at', '<', usedSince)
          .execute()
        await nextRevision(db)
      }
      return due !== undefined
    })
  }

  private async markUsed(db: SqlTransaction): Promise<void> {
    const isUsed = this.driver.isIn('name', [...this.used])
    await db.updateTable('hub_indexes').set({ used_at: Date.now() }).where(isUsed).execute()
  }

  /** Hubs change the list one after the other. Two that locked its rows in different orders would deadlock. */
  private inTurn<T>(work: Work<T>): Promise<T> {
    return this.driver.write(async (db) => {
      await this.driver.lockSchema?.(db)
      return work(db)
    })
  }
}

function listed(db: SqlTransaction) {
  return db.selectFrom('hub_indexes').where('state', '!=', 'dropped')
}

async function nextRevision(db: SqlTransaction): Promise<number> {
  const { rows } = await sql<{
    indexes: number | string
  }>`update hub_app set indexes = indexes + 1 returning indexes`.execute(db)
  return Number(rows[0]!.indexes)
}

async function deleteSomeKeys(db: SqlTransaction, id: number): Promise<void> {
  const { numAffectedRows } = await sql`delete from hub_index_keys where (index_id, space, sort_key, serial) in
    (select index_id, space, sort_key, serial from hub_index_keys where index_id = ${id} limit ${DELETE_ROWS})`.execute(
    db,
  )
  if (Number(numAffectedRows) === 0) await db.deleteFrom('hub_indexes').where('id', '=', id).execute()
}
