import { RECORD_PATH, recordName } from '../../patches/apply.js'
import type { Patch } from '../../patches/diff.js'
import { isObject, isTypedArray, peek } from '../../values/leaf.js'

/**
 * The synced part of one local transaction, until the server has confirmed or refused it. For a transport that takes
 * one record at a time, it is the part about one record.
 */
export interface PendingWrite {
  readonly origin: 'local'
  /** Unique among the tabs that share a storage. Ids sort in the order of writing. */
  readonly id: string
  /** They are rewritten when the server gives a record another key. */
  readonly patches: Patch[]
  readonly quiet?: true
}

export function byAge(a: PendingWrite, b: PendingWrite): number {
  return a.id < b.id ? -1 : 1
}

/** The record that a write is about, or the first of them. */
export function recordOf({ patches: [first] }: PendingWrite): string {
  return recordName(first?.path[0], first?.path[1])
}

export function isWhole({ op, path }: Patch, wanted: Patch['op']): boolean {
  return op === wanted && path.length === RECORD_PATH
}

export function creates(write: PendingWrite): boolean {
  return write.patches.some((patch) => isWhole(patch, 'add'))
}

/** About how many bytes a value takes on the wire. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 3
  if (!isObject(value)) return 8
  if (isTypedArray(value)) return value.byteLength * 1.4
  let weight = 2
  for (const name of Object.keys(value)) weight += name.length + 3 + weightOf(peek(value, name))
  return weight
}
