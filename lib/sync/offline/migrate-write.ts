import { applyPatches, unlessConflict } from '../../patches/apply.js'
import { diff } from '../../patches/diff.js'
import { LIST_RULES } from '../../patches/lists.js'
import { valueAt } from '../../patches/members.js'
import { withNotes } from '../../patches/notes.js'
import type { NotedPatch, Notes } from '../../patches/notes.js'
import { isWhole, RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch, patchesByRecord, recordName } from '../../patches/record-name.js'
import type { SavedRecord } from '../../storage/format.js'
import { migrated } from '../../storage/migration.js'
import type { MigrationRun } from '../../storage/migration.js'
import { peek } from '../../values/container.js'
import { mutableCopy } from '../../values/copy.js'
import { equalValues } from '../../values/equality.js'
import type { Data } from '../../values/leaf.js'
import { contentOf } from '../../values/marks.js'
import { likelyDefaults } from '../rebase/creations.js'

export type Records = Map<string, SavedRecord>

/**
 * The new patches of a write, or why there are none, or undefined if it does not fit. `current` has the records before
 * it, and then those after it.
 */
export async function migrateWrite(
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
  const lookedUp = new Map<unknown, Data | undefined>()
  const lookUp = (entity: string, id: string): unknown => {
    const data = own.has(recordName(entity, id)) ? undefined : current.get(recordName(entity, id))?.data
    const copy = mutableCopy(data)
    lookedUp.set(copy, data)
    return copy
  }
  const difference = async (rest: SavedRecord[], extra?: Partial<MigrationRun>): Promise<Patch[]> => {
    const upgrade = async (records: Records): Promise<Records> =>
      byName(await migrated([...rest, ...records.values()], { ...run, ...extra }))
    return patchesBetween(await upgrade(before), await upgrade(after))
  }
  // The migration is given the write's own records, which is quick. One that throws then, or that changes a record
  // which it has looked up, is given all.
  const others = (): SavedRecord[] => [...current].flatMap(([name, record]) => (own.has(name) ? [] : [record]))
  const quick = await difference([], { lookUp }).catch(() => undefined)
  const isContained = quick && [...lookedUp].every(([copy, data]) => equalValues(copy, mutableCopy(data)))
  const result = isContained ? quick : await difference(others())

  for (const name of own.keys()) {
    if (after.has(name)) current.set(name, after.get(name)!)
    else current.delete(name)
  }
  if (result.length === 0 && patchesBetween(before, after).length > 0) {
    return 'The new version has no place for what the write changed.'
  }
  // If the migration has renamed an entity, a record is known again by its key.
  const byKey = new Map([...own.values()].map(([first]) => [first!.path[1], first]))
  const formerOf = (patch: Patch): NotedPatch | undefined =>
    own.get(nameOfPatch(patch))?.[0] ?? byKey.get(patch.path[1])
  return result.map((patch) => {
    const by = amountAfter(patch, own.get(nameOfPatch(formerOf(patch) ?? patch)) ?? [])
    return withNotes(patch, { ...notesFor(patch, formerOf(patch), run), by })
  })
}

/** A patch of a migrated write, with the value that it replaces. */
type MigratedPatch = Patch & { readonly former?: unknown }

/**
 * An increment stays one if the migration has left its number in place. A number that has moved is known again if the
 * write has set no other in its record.
 */
function amountAfter({ path, value, former }: MigratedPatch, old: readonly Patch[]): number | undefined {
  if (typeof value !== 'number' || typeof former !== 'number') return undefined
  const inPlace = old.filter((patch) => equalValues(patch.path.slice(RECORD_PATH), path.slice(RECORD_PATH)))
  const sources = inPlace.length > 0 ? inPlace : old.filter((patch) => typeof patch.value === 'number')
  if (sources.length === 0 || sources.some(({ by }) => by === undefined)) return undefined
  return sources.find(({ by }) => former + by! === value)?.by ?? value - former
}

/**
 * In a new record, an attribute that the migration has left alone stays a default, or stays given. Any other is judged
 * by its value.
 */
function notesFor(patch: Patch, former: NotedPatch | undefined, { tables }: MigrationRun): Notes {
  if (!isWhole(patch, 'add')) {
    return {
      undoes: former?.undoes,
      unbinds: former?.unbinds,
      cause: equalValues(patch, former) ? former!.cause : undefined,
    }
  }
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

function patchesBetween(before: Records, after: Records): MigratedPatch[] {
  const patches: Patch[] = []
  for (const [name, { entity, id }] of new Map([...before, ...after])) {
    diff([entity, id], before.get(name)?.data, after.get(name)?.data, patches, LIST_RULES)
  }
  return patches.map((patch) => {
    const value = contentOf(valueAt(before.get(nameOfPatch(patch))?.data, patch))
    return Object.defineProperty(patch, 'former', { value })
  })
}

export function byName(records: readonly SavedRecord[]): Records {
  return new Map(records.map((record) => [recordName(record.entity, record.id), record]))
}
