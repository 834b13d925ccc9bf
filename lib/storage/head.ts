import { nanoid } from 'nanoid'
import { isData } from '../values/container.js'
import { damage, FORMAT, HEAD, parseEntry } from './format.js'
import type { StorageContents } from './format.js'
import { StorageError } from './storage.js'

/**
 * A partition's `head` entry. It has a random id, and every save is guarded by it. So a tab cannot save into a
 * partition that has been cleared, reset or migrated since it was opened.
 */
export interface StorageHead {
  readonly format: number
  /** The version of the app's models. Without it, 1. */
  readonly version?: number | undefined
  /** How often the partition has been reset, and when that last began. */
  readonly resets?: readonly [count: number, at: number] | undefined
  /** A migration has begun. The records still have this version. */
  readonly from?: number | undefined
  /** A reset has begun. The other entries are the last user's, and are still to be deleted. */
  readonly isResetting?: true | undefined
}

/** The resets that the text of a head tells of, even if it is damaged or newer. */
export function resetsIn(text: string | undefined): NonNullable<StorageHead['resets']> {
  const { resets } = (parseEntry(text) ?? {}) as StorageHead
  return Array.isArray(resets) ? [Number(resets[0]) || 0, Number(resets[1])] : [0, -Infinity]
}

export function encodeHead(head: Omit<StorageHead, 'format'>): string {
  return JSON.stringify({ format: FORMAT, ...head, id: nanoid() })
}

/**
 * The parsed head, or undefined if the partition is empty. It throws if an app at `version` cannot use the partition.
 */
export function headOf(contents: StorageContents, version: number): StorageHead | undefined {
  const { entries, records, damaged } = contents
  if (entries.size + records.length + damaged.length === 0) return undefined
  const head = parseEntry(entries.get(HEAD)) as StorageHead
  if (!isData(head) || typeof head.format !== 'number') throw damage('its head')
  if (head.format > FORMAT) throw newer(`is in format ${head.format}, and this version knows ${FORMAT}`)
  if ((head.version ?? 1) > version) throw newer(`is at version ${head.version}, and the app at ${version}`)
  return head
}

function newer(difference: string): StorageError {
  return new StorageError('STORAGE_NEWER', `The storage ${difference}. Update the app.`)
}

export function changedElsewhere(): StorageError {
  return new StorageError(
    'STORAGE_CHANGED',
    'The storage has been cleared, or taken over by another link or a newer tab.',
  )
}
