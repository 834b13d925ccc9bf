import { recordName } from '../../patches/record-name.js'
import type { Task } from '../../protocol/task.js'
import type { Data } from '../../values/leaf.js'
import type { RecordChange } from '../delta.js'
import type { RecordAddress, RecordRow } from '../hub-database.js'
import type { SpaceSearch } from '../query/related.js'
import type { RecordReader } from '../record-reader.js'

/** A record that a commit touches. `after` and `json` follow the changes that have been allowed so far. */
export interface StagedRecord extends RecordChange {
  readonly storedJson: string | undefined
}

/** A record as a commit finds it. `row` is undefined if there is none. */
export function stagedRecord(
  { entity, id }: RecordAddress,
  row: RecordRow | undefined,
  before: Data | undefined,
): StagedRecord {
  const json = row?.json
  return { entity, id, before, after: before, serial: row?.serial ?? 0, created: !row, json, storedJson: json }
}

/** What one call of `canWrite` reads: the stored records, with the commit so far laid over them. */
export class StagedReader implements RecordReader {
  readonly space: string
  /** The names of the records, and of the whole entities, that have been read. */
  readonly consulted: string[] = []

  constructor(
    private readonly stored: RecordReader,
    private readonly staged: ReadonlyMap<string, StagedRecord>,
  ) {
    this.space = stored.space
  }

  *get(key: RecordAddress): Task<RecordRow | undefined> {
    const name = recordName(key.entity, key.id)
    this.consulted.push(name)
    const record = this.staged.get(name)
    return record ? rowsOf(record)[0] : yield* this.stored.get(key)
  }

  *all(entity: string, maxBytes?: number): Task<RecordRow[] | undefined> {
    this.consulted.push(entityName(entity))
    const stored = (yield* this.stored.all(entity, maxBytes))?.flatMap((row) => {
      const record = this.staged.get(recordName(entity, row.id))
      return record ? (record.created ? [] : rowsOf(record)) : row
    })
    const created = [...this.staged.values()].filter((record) => record.created && record.entity === entity)
    return stored?.concat(created.flatMap(rowsOf))
  }

  search<T>(entities: readonly string[], work: (search: SpaceSearch) => Task<T>): Task<T> {
    this.consulted.push(...entities.map(entityName))
    return this.stored.search(entities, work)
  }
}

/** A name for all the records of an entity. A record's name starts with a digit, so the two never meet. */
export function entityName(entity: string): string {
  return `*${entity}`
}

function rowsOf({ entity, id, serial, json }: StagedRecord): RecordRow[] {
  return json === undefined ? [] : [{ entity, id, serial, json }]
}
