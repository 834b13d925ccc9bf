import { parseRecord } from '../hub-core/delta.js'
import { HubError } from '../hub-core/errors.js'
import type { RecordRow } from '../hub-core/hub-database.js'
import { storableJson } from '../hub-core/write/apply-write.js'
import { LIST_RULES } from '../patches/lists.js'
import { recordName } from '../patches/record-name.js'
import type { Migration, StoredEntities } from '../storage/migration.js'
import { assign, isData } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { messageOf } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import type { Data } from '../values/leaf.js'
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
  // A function that was written for a whole store expects its entities to be there, even if this page has none.
  const page: StoredEntities = Object.fromEntries(
    [...entities, ...rows.map(({ entity }) => entity)].map((name) => [name, {}]),
  )
  const stored = new Map<unknown, Data>()
  for (const row of rows) {
    const record = parseRecord(row)
    const copy = mutableCopy(record)
    assign(page[row.entity]!, row.id, copy)
    stored.set(copy, record).set(recordName(row.entity, row.id), record)
  }
  const toRecord = (entity: string, id: string, given: unknown): MigratedRecord => {
    const flaw = flawOf(NAME, entity) ?? (isData(given) ? undefined : 'it is no object')
    if (flaw) throw new Error(`${entity}[${id}] cannot be stored: ${flaw}.`)
    // The function sees plain values, so the ids of list elements and other marks are taken from the stored record.
    const record = freezeOver(stored.get(given) ?? stored.get(recordName(entity, id)), given, LIST_RULES) as Data
    return { entity, id, json: storableJson({ entity, id }, record) }
  }
  try {
    const result = (await migrate(page, from, space)) ?? page
    return Object.entries(result).flatMap(([entity, all]) =>
      Object.entries(all).map((entry) => toRecord(entity, ...entry)),
    )
  } catch (error) {
    throw migrationFailed(space, from, messageOf(error))
  }
}

export function migrationFailed(space: string, from: number, cause: string): HubError {
  const what = `The migration of space ${JSON.stringify(space)} from version ${from} failed.`
  return new HubError('MIGRATION_FAILED', `${what} Mend it and start again, and it goes on from there. ${cause}`)
}
