import { storableJson } from '../hub-core/apply-write.js'
import { parseRecord } from '../hub-core/delta.js'
import type { RecordRow } from '../hub-core/hub-database.js'
import { LIST_RULES } from '../patches/lists.js'
import { migrated } from '../storage/migration.js'
import type { Migration, StoredEntities } from '../storage/migration.js'
import { messageOf } from '../values/errors.js'
import { HubError } from './errors.js'
import { flawOf, NAME } from './message-schema.js'

/** Like the `migrate` of `sync`. It is given one page of a space's records at a time. */
export type HubMigration = (entities: StoredEntities, fromVersion: number, space: string) => ReturnType<Migration>

export type MigratedRecord = Omit<RecordRow, 'serial'>

/** The records that a migration makes of one page. `entities` are all those in the database. */
export async function migratePage(
  migrate: HubMigration,
  space: string,
  rows: readonly RecordRow[],
  from: number,
  entities: readonly string[],
): Promise<MigratedRecord[]> {
  const records = rows.map((row) => ({ ...row, order: row.serial, serverId: row.serial, data: parseRecord(row) }))
  let cause: unknown
  const migrateAll: Migration = async (page) => {
    // A function that was written for a whole store expects its entities to be there, even if this page has none.
    for (const entity of entities) if (!(entity in page)) page[entity] = {}
    try {
      return await migrate(page, from, space)
    } catch (error) {
      throw (cause = error)
    }
  }
  try {
    return (await migrated(records, from, migrateAll, new Map(), LIST_RULES)).map(({ entity, id, data }) => {
      const flaw = flawOf(NAME, entity)
      if (flaw) throw new Error(`An entity has an invalid name. ${flaw}.`)
      return { entity, id, json: storableJson({ entity, id }, data) }
    })
  } catch (error) {
    throw migrationFailed(space, from, messageOf(cause ?? error))
  }
}

export function migrationFailed(space: string, from: number, cause: string): HubError {
  const what = `The migration of space ${JSON.stringify(space)} from version ${from} failed.`
  return new HubError('MIGRATION_FAILED', `${what} Mend it and start again, and it goes on from there. ${cause}`)
}
