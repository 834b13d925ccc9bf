import type { NotedPatch } from '../../patches/notes.js'
import { nameOfPatch, patchesByRecord } from '../../patches/record-name.js'
import type { Rejection } from '../../protocol/transport.js'
import type { StorageContents } from '../../storage/format.js'
import { migrated } from '../../storage/migration.js'
import type { Migration, MigrationRun } from '../../storage/migration.js'
import type { Migrated } from '../../storage/open-partition.js'
import { entitiesIn } from '../rebase/pending-write.js'
import { byName, migrateWrite } from './migrate-write.js'
import { encodeWrite, readState, STATE, WRITES, writesIn } from './saved-link.js'

const UNKNOWN_RECORD = 'The write changes a record that the storage does not have, so it cannot be migrated.'

export interface LinkMigration extends Pick<MigrationRun, 'tables' | 'rules'> {
  readonly migrate: Migration | undefined
  /** Each write must be about one record. */
  readonly isPerRecord: boolean
  /** Is told of each write that cannot be brought up to the new version, once the storage no longer has it. */
  rejected(rejection: Rejection): void
}

/**
 * Brings a link's records and pending writes up to a new version. A migration knows records, not patches. So a write's
 * records are migrated as they are before it and after it, and the difference between the two is the new write.
 */
export async function migrateLink(contents: StorageContents, from: number, link: LinkMigration): Promise<Migrated> {
  const { migrate, tables, rules } = link
  const entries = new Map<string, string | undefined>()
  const rejections: Rejection[] = []
  const state = readState(contents.entries)
  let { records } = contents
  if (migrate) {
    const writes = writesIn(contents.entries, tables)
    const current = byName(records)
    const written = entitiesIn(writes.flatMap(([, patches]) => patches))
    const entities = new Set([
      ...tables.keys(),
      ...(state?.entities ?? []),
      ...records.map(({ entity }) => entity),
      ...written,
    ])
    const run: MigrationRun = { migrate, from, tables, rules, entities }
    records = await migrated(records, run)
    for (const [id, patches] of writes) {
      // A write that does not fit the server's last state is one that the server has either applied or is going to
      // refuse.
      const result = (await migrateWrite(patches, current, run)) ?? (state?.ready ? patches : UNKNOWN_RECORD)
      entries.set(WRITES + id, undefined)
      if (typeof result === 'string') rejections.push({ code: 'NOT_MIGRATED', reason: result, patches })
      else if (result.length > 0) {
        const parts = link.isPerRecord ? splitByRecord(result, nameOfPatch(patches[0]!)) : [result]
        parts.forEach((part, at) => entries.set(WRITES + id + (at > 0 ? `.${at}` : ''), encodeWrite(part)))
      }
    }
  }
  if (state) {
    const kept = (state.entities ?? [...tables.keys()]).filter((entity) => tables.has(entity))
    const known = new Set([...kept, ...records.map(({ entity }) => entity)])
    const entities = [...known].filter((entity) => !state.onDemand?.includes(entity))
    // The cursor goes, because the server's changes since would be applied to records that it has never had.
    entries.set(STATE, JSON.stringify({ ...state, cursor: undefined, entities }))
  }
  return { records, entries, onStored: () => rejections.forEach(link.rejected) }
}

/** The part about the write's own record comes first, because it keeps the write's id and so its request's number. */
function splitByRecord(patches: readonly NotedPatch[], own: string): NotedPatch[][] {
  return [...patchesByRecord(patches)].sort(([a], [b]) => Number(b === own) - Number(a === own)).map(([, part]) => part)
}
