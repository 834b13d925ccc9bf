import { tokenOf } from '../../values/key.js'
import { looseKeyOf } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'

// An index key is ASCII text whose bytes sort as its values do in JavaScript: null, then numbers, then text by code unit.
// So both databases order it alike, and neither ever sees a NUL. Values that differ may share a key, as two long texts or
// two huge integers do. A range therefore yields candidates, and the store's own code judges those.

/** PostgreSQL's index entries hold about 2,700 bytes. Cutting keys short keeps their order, but for the ties it makes. */
const MAX_KEY_LENGTH = 600
/** It sorts after every character that a key has. */
const ABOVE = '\x7f'

/**
 * How a field's values become keys. A `'text'` keeps its order as text. A `'value'` is found by any of its spellings,
 * such as `7` and `'7'`. A `'list'` gives a key for each value in it.
 */
export type KeyKind = 'text' | 'value' | 'list'

/** The keys from one up to, but without, another. */
export type KeyRange = readonly [from: string, to: string]

export function encodeValue(kind: KeyKind, value: unknown): string {
  if (kind !== 'text') return encodeSortKey(looseKeyOf(value))
  // A join finds the text '7' by the number 7.
  return encodeSortKey(typeof value === 'string' ? value : (tokenOf(value)?.toString() ?? null))
}

const bits = new DataView(new ArrayBuffer(8))
const hex = (number: number, digits: number): string => number.toString(16).padStart(digits, '0')
const escape = (letter: string): string => (letter < '"' ? '!' : '~') + hex(letter.charCodeAt(0), letter < '"' ? 2 : 4)

/** No result is the start of another, so the parts of a key need no separator. */
export function encodeSortKey(key: SortKey): string {
  if (key === null) return 'a'
  if (typeof key === 'string') return `t${key.slice(0, MAX_KEY_LENGTH).replace(/[^"-}]/g, escape)} `
  // Adding 0 makes 0 of -0. The bits of a negative number are inverted, and a positive one gets the sign bit.
  bits.setFloat64(0, Number(key) + 0)
  const [high, low] = [bits.getUint32(0), bits.getUint32(4)]
  const isNegative = high >= 2 ** 31
  return `n${hex(isNegative ? ~high >>> 0 : high + 2 ** 31, 8)}${hex(isNegative ? ~low >>> 0 : low, 8)}`
}

/** The part of a key that its first value makes. Undefined if the key was cut short within it. */
export function firstPartOf(key: string): string | undefined {
  return /^(a|n[\da-f]{16}|t[^ ]* )/.exec(key)?.[0]
}

/** Whether every key that starts so has all the values that the start spells. */
export function isWholeKey(start: string): boolean {
  return start.length < MAX_KEY_LENGTH
}

export function storedKey(key: string): string {
  return key.slice(0, MAX_KEY_LENGTH)
}

/** The keys that start with `first`, with `last`, or with anything in between. */
export function keyRange(first: string, last = first): KeyRange {
  return [storedKey(first), storedKey(last) + ABOVE]
}
