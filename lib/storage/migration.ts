import type { Table } from '../tables/table.js'
import { assign, isData } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { messageOf } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { indexIdOf, tokenAt } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { MarkRules } from '../values/marks.js'
import { recordKey } from './format.js'
import type { SavedRecord } from './format.js'
import { StorageError } from './storage.js'

/** Plain records, by entity name and then by primary key as text. */
export type StoredEntities = Record<string, Record<string, Record<string, unknown>>>

/**
 * Upgrades the stored records from an older version of your models. It may change them in place, or return new ones.
 */
export type Migration = (
  entities: StoredEntities,
  fromVersion: number,
) => StoredEntities | void | PromiseLike<StoredEntities | void>

export interface MigrationRun {
  readonly migrate: Migration
  readonly from: number
  readonly tables: ReadonlyMap<string, Table>
  readonly rules: MarkRules | undefined
  /** Entities that the migration is given even if it is given none of their records. */
  readonly entities?: Iterable<string>
  /** Finds a record that is not being migrated, if the migration asks for it by its key. */
  lookUp?(entity: string, id: string): unknown
}

export async function migrated(records: readonly SavedRecord[], run: MigrationRun): Promise<SavedRecord[]> {
  const { migrate, from, tables, rules } = run
  const entities: StoredEntities = {}
  const stored = new Map<object | string, SavedRecord>()
  for (const entity of new Set([...records.map(({ entity }) => entity), ...(run.entities ?? [])])) {
    assign(entities, entity, run.lookUp ? lookingUp((id) => run.lookUp!(entity, id)) : {})
  }
  for (const record of records) {
    const copy = mutableCopy(record.data) as Data
    assign(entities[record.entity]!, record.id, copy)
    stored.set(copy, record).set(recordKey(record.entity, record.id), record)
  }
  try {
    const result = (await migrate(entities, from)) ?? entities
    const next = Object.entries(result).flatMap(([entity, all]) =>
      Object.entries(all).map(([listed, given]): SavedRecord => {
        const keyFields = tables.get(entity)?.schema.keyFields
        const id = isData(given) ? (keyFields ? tokenAt(given, keyFields) : listed) : undefined
        if (id === undefined) throw new Error(`${entity}[${listed}] is no record with a key.`)
        // The migration sees plain values. Freezing its result over the stored record carries the marks of atoms over.
        const former = stored.get(given) ?? stored.get(recordKey(entity, indexIdOf(id)))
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

/** An empty object that gives what `find` has for a name which it lacks. Iterating does not show those. */
function lookingUp(find: (name: string) => unknown): object {
  return new Proxy({}, { get: (own, name) => Reflect.get(own, name) ?? find(String(name)) })
}
