import { tokenOf } from './key.js'
import type { Token } from './key.js'
import { isDate } from './leaf.js'

/** A value reduced to what ordering needs. */
export type SortKey = null | number | bigint | string

export function sortKeyOf(value: unknown): SortKey {
  switch (typeof value) {
    case 'number':
      return value === value ? value : null
    case 'string':
    case 'bigint':
      return value
    case 'boolean':
      return value ? 1 : 0
    default:
      return isDate(value) ? value.getTime() : null
  }
}

/** SQLite's order: null, then numbers, then text by code unit. */
export function compareKeys(a: SortKey | undefined, b: SortKey | undefined): number {
  if (a === b) return 0
  if (a === null || a === undefined) return b === null || b === undefined ? 0 : -1
  if (b === null || b === undefined) return 1
  const aIsText = typeof a === 'string'
  if (aIsText !== (typeof b === 'string')) return aIsText ? 1 : -1
  return a < b ? -1 : a > b ? 1 : 0
}

/** Like `compareKeys`, but a number beside its own spelling in text is that number, as it is for equality. */
export function compareLoosely(a: SortKey, b: SortKey): number {
  return typeof a === typeof b ? compareKeys(a, b) : compareKeys(asNumber(a), asNumber(b))
}

function asNumber(key: SortKey): SortKey {
  const token: Token | undefined = typeof key === 'string' ? tokenOf(key) : undefined
  return typeof token === 'number' ? token : key
}
