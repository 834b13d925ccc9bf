import { isData } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { parseTagged } from '../values/tagged-json.js'
import { StorageError } from './storage.js'

/** The version of the layout and the spelling of what is stored. */
export const FORMAT = 1

export interface SavedRecord {
  readonly entity: string
  readonly id: string
  readonly order: number
  readonly data: Data
  readonly serverId: number | undefined
}

export interface StorageContents {
  /** All entries but the records, by their key on the shelf. */
  readonly entries: Map<string, string>
  /** In insertion order. */
  readonly records: SavedRecord[]
  /** The keys of records that cannot be read. They are left where they are. */
  readonly damaged: string[]
}

export function decodeRecord(text: string): SavedRecord | undefined {
  try {
    const [entity, id, order, data, serverId] = parseTagged(text) as unknown[]
    return typeof entity === 'string' && typeof id === 'string' && typeof order === 'number' && isData(data)
      ? { entity, id, order, data, serverId: typeof serverId === 'number' ? serverId : undefined }
      : undefined
  } catch {
    return undefined
  }
}

/** The entry that says which format a shelf is in. Undefined if the shelf is empty. */
export function headOf({ entries, records, damaged }: StorageContents): Data | undefined {
  if (entries.size + records.length + damaged.length === 0) return undefined
  const head = parseEntry(entries.get('head'))
  if (!isData(head) || typeof head.format !== 'number') throw damage('its head')
  if (head.format > FORMAT) {
    throw new StorageError(
      'STORAGE_NEWER',
      `The storage is in format ${head.format}, and this version knows ${FORMAT}. Update the app.`,
    )
  }
  return head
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
