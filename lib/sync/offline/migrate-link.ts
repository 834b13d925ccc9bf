import { applyPatches, unlessConflict } from '../../patches/apply.js'
import { diff } from '../../patches/diff.js'
import { LIST_RULES } from '../../patches/lists.js'
import { withNotes } from '../../patches/notes.js'
import type { NotedPatch, Notes } from '../../patches/notes.js'
import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch, patchesByRecord, recordName } from '../../patches/record-name.js'
import type { Rejection } from '../../protocol/transport.js'
import type { SavedRecord, StorageContents } from '../../storage/format.js'
import { migrated } from '../../storage/migration.js'
import type { Migration, MigrationRun } from '../../storage/migration.js'
import type { Migrated } from '../../storage/open-partition.js'
import { peek } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import type { Data } from '../../values/leaf.js'
import { likelyDefaults } from '../rebase/creations.js'
import { entitiesIn } from '../rebase/pending-write.js'
import { encodeWrite, readState, STATE, WRITES, writesIn } from './saved-link.js'

type Records = Map<string, SavedRecord>

const UNKNOWN_RECORD = 'The write changes a record that the storage does not have, so it cannot be migrated.'

export interface LinkMigration extends Pick<MigrationRun, 'tables' | 'rules'> {
  readonly migrate: Migration | undefined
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
    const entities = new Set([...(state?.entities ?? []), ...records.map(({ entity }) => entity), ...written])
    const run: MigrationRun = { migrate, from, tables, rules, entities }
    records = await migrated(records, run)
    for (const [id, patches] of writes) {
      // A write that does not fit the server's last state is one that the server has either applied or is going to refuse.
      const result = (await migrateWrite(patches, current, run)) ?? (state?.ready ? patches : UNKNOWN_RECORD)
      entries.set(WRITES + id, typeof result === 'string' || result.length === 0 ? undefined : encodeWrite(result))
      if (typeof result === 'string') rejections.push({ code: 'NOT_MIGRATED', reason: result, patches })
    }
  }
  if (state) {
    const kept = (state.entities ?? [...tables.keys()]).filter((entity) => tables.has(entity))
    const entities = [...new Set([...kept, ...records.map(({ entity }) => entity)])]
    // The cursor goes, because the server's changes since would be applied to records that it has never had.
    entries.set(STATE, JSON.stringify({ ...state, cursor: undefined, entities }))
  }
  return { records, entries, onStored: () => rejections.forEach(link.rejected) }
}

/** The new patches of a write, or why there are none, or undefined if it does not fit. `current` has the records before it, and then those after it. */
async function migrateWrite(
  patches: readonly NotedPatch[],
  current: Records,
  run: MigrationRun,
): Promise<NotedPatch[] | string | undefined> {
  const [before, after]: [Records, Records] = [new Map(), new Map()]
  const own = patchesByRecord(patches)
  for (const [name, ofRecord] of own) {
    const [entity, id] = ofRecord[0]!.path.map(String) as [string, string]
    const known = current.get(name)
    const data = unlessConflict(() => applyPatches(known?.data, ofRecord), null)
    if (data === null) return undefined
    if (known) before.set(name, known)
    if (data) after.set(name, { entity, id, order: Infinity, serverId: undefined, data })
  }
  const lookUp = (entity: string, id: string): Data | undefined =>
    own.has(recordName(entity, id)) ? undefined : current.get(recordName(entity, id))?.data
  const difference = async (rest: SavedRecord[], extra?: Partial<MigrationRun>): Promise<Patch[]> => {
    const upgrade = async (records: Records): Promise<Records> =>
      byName(await migrated([...rest, ...records.values()], { ...run, ...extra }))
    return patchesBetween(await upgrade(before), await upgrade(after))
  }
  // The migration is given the write's own records, which is quick. One that cannot do with those is given all.
  const others = (): SavedRecord[] => [...current].flatMap(([name, record]) => (own.has(name) ? [] : [record]))
  const result = await difference([], { lookUp }).catch(() => difference(others()))

  for (const name of own.keys()) {
    if (after.has(name)) current.set(name, after.get(name)!)
    else current.delete(name)
  }
  if (result.length === 0 && patchesBetween(before, after).length > 0) {
    return 'The new version has no place for what the write changed.'
  }
  return result.map((patch) => withNotes(patch, notesFor(patch, own.get(nameOfPatch(patch))?.[0], run)))
}

/** In a new record, an attribute that the migration has left alone stays a default, or stays given. Any other is judged by its value. */
function notesFor(patch: Patch, former: NotedPatch | undefined, { tables }: MigrationRun): Notes {
  if (!isWhole(patch, 'add')) return { undoes: former?.undoes }
  const table = tables.get(patch.path[0] as string)
  const value = patch.value as Data
  const likely = table ? likelyDefaults(table.schema, value) : []
  const isDefault = (name: string): boolean | undefined =>
    former &&
    isWhole(former, 'add') &&
    Object.hasOwn(former.value as Data, name) &&
    equalValues(peek(former.value as Data, name), peek(value, name))
      ? former.defaults?.includes(name)
      : likely.includes(name)
  return { undoes: former?.undoes, defaults: Object.keys(value).filter(isDefault) }
}

function patchesBetween(before: Records, after: Records): Patch[] {
  const patches: Patch[] = []
  for (const [name, { entity, id }] of new Map([...before, ...after])) {
    diff([entity, id], before.get(name)?.data, after.get(name)?.data, patches, LIST_RULES)
  }
  return patches
}

function byName(records: readonly SavedRecord[]): Records {
  return new Map(records.map((record) => [recordName(record.entity, record.id), record]))
}
