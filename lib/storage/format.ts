import { isData } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { parseTagged, toTagged } from '../values/tagged-json.js'
import { StorageError } from './storage.js'

/** The version of the layout and the spelling of what is stored. */
export const FORMAT = 1

/** The key of the entry that names the format. */
export const HEAD = 'head'

/**
 * The key of a random id of the leading tab. Its saves are guarded by it, so a tab that has lost the lead saves
 * nothing.
 */
export const LEADER = 'leader'

/** The keys of all records start with this. */
export const RECORDS = 'r['

export interface SavedRecord {
  readonly entity: string
  /** The index id. */
  readonly id: string
  /** Its place in insertion order. */
  readonly order: number
  readonly data: Data
  readonly serverId: number | undefined
}

export interface StorageContents {
  /** All entries but the records, by their key in the partition. */
  readonly entries: Map<string, string>
  /** In insertion order. */
  readonly records: SavedRecord[]
  /** The keys of records that cannot be read. They are left where they are. */
  readonly damaged: string[]
}

export function recordKey(entity: string, id: string): string {
  return `r${JSON.stringify([entity, id])}`
}

export function encodeRecord(
  { entity, id, serverId }: Pick<SavedRecord, 'entity' | 'id' | 'serverId'>,
  order: number,
  data: Data,
): string {
  return JSON.stringify([entity, id, order, toTagged(data), serverId ?? null])
}

/** Undefined if the text is damaged. */
export function decodeRecord(text: string): SavedRecord | undefined {
  try {
    const [entity, id, order, data, serverId] = parseTagged(text) as unknown[]
    return typeof entity === 'string' && typeof id === 'string' && typeof order === 'number' && isData(data)
      ? { entity, id, order, data, serverId: (serverId as number | null) ?? undefined }
      : undefined
  } catch {
    return undefined
  }
}

export function parseEntry(text: string | undefined): unknown {
  try {
    return JSON.parse(text!)
  } catch {
    return undefined
  }
}

export function damage(what: string): StorageError {
  return new StorageError('STORAGE_DAMAGED', `The storage is damaged: ${what} cannot be read, and is left as it is.`)
}

/** Every key of some contents, whether or not its entry could be read. */
export function keysIn({ entries, records, damaged }: StorageContents): string[] {
  return [...entries.keys(), ...records.map(({ entity, id }) => recordKey(entity, id)), ...damaged]
}
