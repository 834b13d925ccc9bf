import type { Table } from '../tables/table.js'
import { assign, isData } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { messageOf } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { indexIdOf, tokenAt } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { MarkRules } from '../values/marks.js'
import type { SavedRecord } from './format.js'
import { StorageError } from './storage.js'

/** Plain records, by entity and index id. */
export type StoredEntities = Record<string, Record<string, Record<string, unknown>>>

/** Changes the records of an older version, or returns new ones. */
export type Migration = (
  entities: StoredEntities,
  fromVersion: number,
) => StoredEntities | void | PromiseLike<StoredEntities | void>

export async function migrated(
  records: readonly SavedRecord[],
  from: number,
  migrate: Migration,
  tables: ReadonlyMap<string, Table>,
  rules: MarkRules | undefined,
): Promise<SavedRecord[]> {
  const entities: StoredEntities = {}
  const stored = new Map<object, SavedRecord>()
  for (const record of records) {
    const copy = mutableCopy(record.data) as Data
    if (!Object.hasOwn(entities, record.entity)) assign(entities, record.entity, {})
    assign(entities[record.entity]!, record.id, copy)
    stored.set(copy, record)
  }
  try {
    const result = (await migrate(entities, from)) ?? entities
    const next = Object.entries(result).flatMap(([entity, all]) =>
      Object.entries(all).map(([listed, given]): SavedRecord => {
        const keyFields = tables.get(entity)?.schema.keyFields
        const id = isData(given) ? (keyFields ? tokenAt(given, keyFields) : listed) : undefined
        if (id === undefined) throw new Error(`${entity}[${listed}] is no record with a key.`)
        // The migration sees plain values. Freezing its result over the stored record carries the marks of atoms over.
        const former = stored.get(given)
        return {
          entity,
          id: indexIdOf(id),
          order: former?.order ?? Infinity,
          data: freezeOver(former?.data, given, rules) as Data,
          serverId: former?.serverId,
        }
      }),
    )
    return next.sort((a, b) => (a.order === b.order ? 0 : a.order - b.order))
  } catch (error) {
    throw new StorageError(
      'MIGRATION_FAILED',
      `The migration from version ${from} failed, so the storage is left as it is. ${messageOf(error)}`,
    )
  }
}
