import { isObject, isTypedArray, peek } from '../model/leaf.js'
import type { Patch } from '../tables/patches.js'

/** The synced part of one local transaction, until the server has confirmed or refused it. */
export interface Write {
  readonly origin: 'local'
  /** Its place among the link's writes. */
  readonly seq: number
  readonly patches: readonly Patch[]
  readonly quiet?: true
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
