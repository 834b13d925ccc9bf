import type { Schema } from '../../model/schema.js'
import { tokenOf } from '../../values/key.js'
import { isDate } from '../../values/leaf.js'
import { compareKeys, maySpellValue, sortKeyOf } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'
import { isIndexable } from '../access-path.js'
import { isNull } from '../comparison.js'
import { resolveField } from '../field.js'
import { sortKeyOfKey } from '../field-reader.js'
import { likeTextOf } from '../like.js'

// A filter compares values of different kinds by what they stand for, which no one order can show. So an index counts
// the kinds of value that it holds, and answers a filter only if that means the same stretch for all of them.

const NULL = 0
/** A number, a bigint or a boolean. */
export const NUMBER = 1
export const DATE = 2
export const TEXT = 3
/** Text that may spell a number or a date. */
export const SPELT = 4
/** A value that earns a warning when it is ordered, or whose order is its own affair. */
export const OTHER = 5

export type ValueKind = typeof NULL | typeof NUMBER | typeof DATE | typeof TEXT | typeof SPELT | typeof OTHER

/** One level of an ordered index: a stored field, and how its values are ordered. It is always ascending. */
export interface IndexColumn {
  /** Columns of one table that have the same name order its rows alike. */
  readonly name: string
  readonly field: string
  /** How `explain` shows it. */
  readonly label: string
  /** Whether the field is a key without a type, in which numbers and their texts sort together. */
  readonly isKey: boolean
  readonly kindOf: (value: unknown) => ValueKind
  readonly keyOf: (value: unknown) => SortKey
  readonly compare: (a: SortKey, b: SortKey) => number
}

/** The column that orders a field as `orderBy` does, if an index can hold the field. */
export function columnOf(schema: Schema, field: string): IndexColumn | undefined {
  if (!isIndexable(schema, field)) return undefined
  const { isKey } = resolveField(field, { schema })
  const keyOf = isKey ? sortKeyOfKey : sortKeyOf
  return {
    name: `${isKey ? 'key' : 'value'} ${field}`,
    field,
    label: field,
    isKey,
    kindOf,
    keyOf,
    compare: compareKeys,
  }
}

/** The column of a field's text in lower case, for `whereLike`. */
export function lowerCase(column: IndexColumn): IndexColumn {
  return {
    ...column,
    name: `lower ${column.field}`,
    label: `lower-case ${column.field}`,
    isKey: false,
    kindOf: () => TEXT,
    keyOf: (value) => likeTextOf(value)?.toLowerCase() ?? null,
  }
}

/** The column of a field's tokens, by which joins match and primary keys break ties. */
export function tokenColumn(field: string): IndexColumn {
  const keyOf = (value: unknown): SortKey => tokenOf(value) ?? null
  return { name: `token ${field}`, field, label: field, isKey: true, kindOf: () => NULL, keyOf, compare: compareKeys }
}

function kindOf(value: unknown): ValueKind {
  if (typeof value === 'string') return maySpellValue(value) ? SPELT : TEXT
  if (typeof value !== 'object') return value === undefined ? NULL : value === value ? NUMBER : OTHER
  return isNull(value) ? NULL : isDate(value) && !Number.isNaN(value.getTime()) ? DATE : OTHER
}
