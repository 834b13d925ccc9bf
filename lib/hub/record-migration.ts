import { setImmediate } from 'node:timers/promises'
import { sql } from 'kysely'
import { nanoid } from 'nanoid'
import { parseRecord, rowsByName } from '../hub-core/delta.js'
import type { RecordAddress, RecordRow } from '../hub-core/hub-database.js'
import { entryEdits } from '../hub-core/indexes/side-index.js'
import type { IndexedChange } from '../hub-core/indexes/side-index.js'
import { recordName } from '../patches/record-name.js'
import type { Logger } from './logger.js'
import { migratePage, migrationFailed } from './migrate-page.js'
import type { HubMigration, MigratedRecord } from './migrate-page.js'
import type { SqlTransaction } from './sql/driver.js'
import type { SqlDatabase } from './sql/sql-database.js'
import { recordOf } from './sql/sql-space.js'
import type { SqlSpace } from './sql/sql-space.js'

const [PAGE_ROWS, PAGE_BYTES] = [1000, 4 * 2 ** 20]
const REPORT_MS = 2000

interface OldPage {
  readonly space: string
  readonly from: number
  readonly rows: readonly RecordRow[]
}

/**
 * Brings the stored records to the hub's version. Each row carries its own version, and a page is stored only if its
 * rows are still as they were read. So each record is migrated once, however many hubs try and whenever they are
 * killed.
 */
export class RecordMigration {
  private readonly version: number
  /** The version that every record has at least. */
  private floor = 1
  private entities: readonly string[] = []
  private isFenced = false
  private count = 0
  private reportedAt = Date.now()

  constructor(
    private readonly database: SqlDatabase,
    private readonly migrate: HubMigration | undefined,
    private readonly logger: Logger,
  ) {
    this.version = database.appVersion
  }

  async run(): Promise<void> {
    const { database, version, logger, migrate } = this
    const app = await database.driver.read((db) => db.selectFrom('hub_app').selectAll().executeTakeFirstOrThrow())
    database.assertCurrent(Number(app.version))
    this.floor = Number(app.migrated)
    if (this.floor >= version) return
    if (migrate) {
      logger.info({ from: this.floor, to: version }, 'migrating the records')
      // Older hubs are shut out only once a page has worked, so a `migrate` that fails at once changes nothing.
      await this.sweep(migrate)
    } else if (Number(app.version) > this.floor) {
      throw migrationFailed('*', this.floor, 'It was begun by an earlier start, and this hub has no migrate.')
    }
    if (!this.isFenced) await this.fence()
    if (migrate) await this.sweep(migrate)
    await database.driver.write((db) =>
      db.updateTable('hub_app').set({ migrated: version }).where('migrated', '<', version).execute(),
    )
    if (migrate) logger.info({ to: version, records: this.count }, 'migrated the records')
  }

  /** Migrates every page or, while older hubs can still write, only the first. */
  private async sweep(migrate: HubMigration): Promise<void> {
    const { spaces, entities } = await this.database.driver.read(async (db) => ({
      spaces: await db.selectFrom('hub_spaces').select('name').orderBy('name').execute(),
      entities: await db.selectFrom('hub_records').select('entity').distinct().execute(),
    }))
    this.entities = [...new Set([...this.entities, ...entities.map(({ entity }) => entity)])]
    for (const { name: space } of spaces) {
      for (let after: RecordRow | undefined, page; (page = await this.nextPage(space, after));) {
        const records = await migratePage(migrate, space, page.rows, page.from, this.entities)
        const isFirst = !this.isFenced
        if (isFirst) await this.fence()
        const ofNothing = (): Promise<MigratedRecord[]> => migratePage(migrate, space, [], page!.from, this.entities)
        if (await this.store(page, records, ofNothing)) after = page.rows.at(-1)
        if (isFirst) return
        await setImmediate()
      }
    }
  }

  /** From now on a hub of an older version can neither read nor write. */
  private async fence(): Promise<void> {
    const { database, version, migrate } = this
    await database.driver.write(async (db) => {
      await database.driver.lockSpaces?.(db)
      const app = migrate ? { version } : { version, migrated: version }
      await db.updateTable('hub_app').set(app).where('version', '<', version).execute()
    })
    this.isFenced = true
  }

  /** The next old records of a space that have the same version. */
  private async nextPage(space: string, after: RecordRow | undefined): Promise<OldPage | undefined> {
    const { driver } = this.database
    const rows = await driver.read((db) => {
      const query = this.oldRecords(db, space)
        .select(['entity', 'id', 'serial', 'json', 'app_version'])
        .where(sql<boolean>`(entity, serial) > (${after?.entity ?? ''}, ${after?.serial ?? 0})`)
        .orderBy('entity')
        .orderBy('serial')
      return driver.firstRows(db, query.limit(PAGE_ROWS), PAGE_BYTES)
    })
    const versions = rows.map((row) => Math.max(Number(row.app_version), this.floor))
    const end = versions.findIndex((version) => version !== versions[0])
    return rows[0] && { space, from: versions[0]!, rows: rows.slice(0, end < 0 ? undefined : end).map(recordOf) }
  }

  /** False if another hub has changed the page since it was read. `ofNothing` runs the migration on an empty page. */
  private async store(
    { space, from, rows }: OldPage,
    records: readonly MigratedRecord[],
    ofNothing: () => Promise<MigratedRecord[]>,
  ): Promise<boolean> {
    const [given, made] = [rowsByName(rows), new Set(records.map(({ entity, id }) => recordName(entity, id)))]
    const isStored = await this.database.write(space, async (transaction) => {
      const current = await transaction.records(rows, Infinity)
      const isSame = ({ entity, id, json }: RecordRow): boolean => given.get(recordName(entity, id))!.json === json
      if (!(current as RecordRow[]).every(isSame)) return false
      if ((await this.countOld(transaction, space, rows)) < rows.length) return false
      const added = records.filter(({ entity, id }) => !given.has(recordName(entity, id)))
      const taken = rowsByName((await transaction.records(added, Infinity)) as RecordRow[])
      const clashes = added.filter(({ entity, id, json }) => (taken.get(recordName(entity, id))?.json ?? json) !== json)
      // A record that the migration makes of nothing, as `settings.main ??= {}` does, gives way to one that exists.
      const seeds = new Set(
        clashes.length > 0 ? (await ofNothing()).map(({ entity, id }) => recordName(entity, id)) : [],
      )
      const clash = clashes.find(({ entity, id }) => !seeds.has(recordName(entity, id)))
      if (clash) {
        throw migrationFailed(space, from, `It gave a record the key of another, ${clash.entity}[${clash.id}].`)
      }
      let { serial } = transaction.head
      const saved = records
        .filter(({ entity, id }) => !taken.has(recordName(entity, id)))
        .map((row) => ({
          ...row,
          serial: given.get(recordName(row.entity, row.id))?.serial ?? ++serial,
        }))
      const deleted = rows.filter(({ entity, id }) => !made.has(recordName(entity, id)))
      // The whole log goes with this commit, so every client loads a snapshot.
      const version = transaction.head.version + 1
      const head = { version, epoch: nanoid(8), serial, logBytes: 0 }
      const entries = entryEdits(transaction.indexes, transaction.indexes.length > 0 ? changesBetween(rows, saved) : [])
      await transaction.store([], { head, saved, deleted, entries, log: { version, parent: '', undo: '[]' } }, version)
      return true
    })
    if (isStored) this.report(space, rows.length)
    return isStored
  }

  private async countOld({ db }: SqlSpace, space: string, keys: readonly RecordAddress[]): Promise<number> {
    let count = 0
    for (const entity of new Set(keys.map((key) => key.entity))) {
      const ids = keys.filter((key) => key.entity === entity).map(({ id }) => JSON.stringify(id))
      const query = this.oldRecords(db, space).select('serial').where('entity', '=', entity)
      count += (await query.where(this.database.driver.isIn('id', ids)).execute()).length
    }
    return count
  }

  private oldRecords(db: SqlTransaction, space: string) {
    return db.selectFrom('hub_records').where('space', '=', space).where('app_version', '<', this.version)
  }

  private report(space: string, count: number): void {
    this.count += count
    if (Date.now() - this.reportedAt < REPORT_MS) return
    this.reportedAt = Date.now()
    this.logger.info({ space, records: this.count }, 'still migrating the records')
  }
}

function changesBetween(rows: readonly RecordRow[], saved: readonly RecordRow[]): IndexedChange[] {
  const [befores, afters] = [rowsByName(rows), rowsByName(saved)]
  return [...new Map([...befores, ...afters])].map(([name, { entity, serial }]) => {
    const [before, after] = [befores.get(name), afters.get(name)].map((row) => row && parseRecord(row))
    return { entity, serial, before, after }
  })
}
