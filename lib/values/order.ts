import { timeIn } from './date-text.js'
import { isInstance } from './instance.js'
import { tokenOf } from './key.js'
import type { Token } from './key.js'
import { isDate, isObject, isUrl } from './leaf.js'
import { fitsNumber, numberIn } from './numeric-text.js'
import { hasToJson } from './plain-json.js'

/** A value reduced to what ordering needs. */
export type SortKey = null | number | bigint | string

/** Null for null, NaN and any object that has no order. */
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
      return isDate(value)
        ? sortKeyOf(value.getTime())
        : isInstance(value) || isUrl(value)
          ? keyOfInstance(value)
          : null
  }
}

/**
 * An instance counts as its `valueOf()`, or else its `toJSON()`. Decimals give text, and Temporal's `valueOf` throws.
 */
function keyOfInstance(instance: object): SortKey {
  let primitive: unknown = instance
  try {
    primitive = instance.valueOf()
  } catch {
    // It is left to `toJSON`.
  }
  if (isObject(primitive) && hasToJson(instance)) primitive = instance.toJSON()
  return isObject(primitive) ? null : looseKeyOf(primitive)
}

const STARTS_WITH_YEAR = /^(\d{4}|[+-]\d{6})[-/]/
const PLUS = 43
const NINE = 57

/** Like `sortKeyOf`, but text that spells a number is that number, and ISO text is its time. */
export function looseKeyOf(value: unknown): SortKey {
  if (typeof value !== 'string') return sortKeyOf(value)
  const first = value.charCodeAt(0)
  return first >= PLUS && first <= NINE
    ? (numberIn(value) ?? (STARTS_WITH_YEAR.test(value) ? sortKeyOf(timeIn(value)) : null) ?? value)
    : value
}

/** False if `looseKeyOf` would surely leave a text as it is. It is far cheaper than asking that. */
export function maySpellValue(text: string): boolean {
  const first = text.charCodeAt(0)
  return first >= PLUS && first <= NINE && (STARTS_WITH_YEAR.test(text) || numberIn(text) !== undefined)
}

/** A token that all values share which a filter takes for equal, such as `2.5` and `'2.50'`, or a date and its text. */
export function looseTokenOf(value: unknown): Token | undefined {
  if (typeof value === 'number') return tokenOf(value)
  const key = looseKeyOf(value)
  return tokenOf(typeof key === 'bigint' && fitsNumber(key) ? Number(key) : key)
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
