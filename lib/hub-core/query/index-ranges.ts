import type { Schema } from '../../model/schema.js'
import { isIndexable } from '../../query/access-path.js'
import { isNull, operandsOf } from '../../query/comparison.js'
import { boundsOf } from '../../query/ordered/field-bounds.js'
import { DATE, NUMBER, SPELT } from '../../query/ordered/index-column.js'
import { EVERY_KEY } from '../../query/ordered/interval.js'
import type { Interval } from '../../query/ordered/interval.js'
import type { Filter } from '../../query/plan.js'
import { looseKeyOf } from '../../values/order.js'
import { encodeSortKey, encodeValue, keyRange } from '../indexes/index-key.js'
import type { KeyRange } from '../indexes/index-key.js'
import { typeOfField } from '../indexes/index-set.js'
import type { KeyColumn, SideIndex } from '../indexes/side-index.js'

/** A further column is left to the filters, if lists of values would multiply to more prefixes than this. */
const MAX_PREFIXES = 1000
/** The kind of value that a field of each type holds, as far as its filters are concerned. */
export const KINDS = { text: SPELT, number: NUMBER, date: DATE } as const

/** The part of an index in which all the records are that pass some filters. */
export interface IndexPart {
  /** The starts of the keys, for the leading columns that must equal a value. */
  readonly prefixes: readonly string[]
  /** The number of those columns. */
  readonly depth: number
  /** What the filters ask of the next column. Undefined if there is none, or its keys are not in the order of its values. */
  readonly interval: Interval | undefined
}

export function partOf({ columns }: SideIndex, schema: Schema, filters: readonly Filter[]): IndexPart {
  let [prefixes, depth] = [[''], 0]
  for (; depth < columns.length; depth++) {
    const keys = equalKeys(columns[depth]!, schema, filters)
    if (!keys || (depth > 0 && keys.length * prefixes.length > MAX_PREFIXES)) break
    prefixes = prefixes.flatMap((prefix) => keys.map((key) => prefix + key))
  }
  return { prefixes, depth, interval: columns[depth] && intervalOf(columns[depth]!, schema, filters) }
}

export function rangesOf({ prefixes, interval = EVERY_KEY }: IndexPart): KeyRange[] {
  const { low, high } = interval
  return prefixes.map((prefix) =>
    keyRange(
      low === null ? prefix : prefix + encodeSortKey(low),
      high === undefined ? prefix : prefix + encodeSortKey(high),
    ),
  )
}

/** Whether the part is less than the whole index. */
export function isNarrow({ depth, interval = EVERY_KEY }: IndexPart): boolean {
  return depth > 0 || interval.low !== null || interval.high !== undefined
}

/** The keys that a column may have under an equality filter, if there is one that they can answer. */
export function equalKeys([field, kind]: KeyColumn, schema: Schema, filters: readonly Filter[]): string[] | undefined {
  if (kind === 'list' || !isIndexable(schema, field)) return undefined
  // A number equals several texts, such as '2.5' and '2.50'. An object is compared by its members, and has no key.
  const hasKey = (value: unknown): boolean =>
    isNull(value) || (kind === 'text' ? typeof value === 'string' : looseKeyOf(value) !== null)
  for (const filter of filters) {
    if (filter.kind !== 'compare' || filter.op !== '=' || filter.field !== field) continue
    const values = operandsOf(filter.value, schema.columnsByName.get(field))
    if (values.every(hasKey)) return [...new Set(values.map((value) => encodeValue(kind, value)))]
  }
  return undefined
}

/** Whether a column's keys are in the order of its values. */
export function keepsOrder([field, kind]: KeyColumn, schema: Schema): boolean {
  const type = typeOfField(schema, field)
  return type !== undefined && kind === (type === 'text' ? 'text' : 'value') && isIndexable(schema, field)
}

function intervalOf(column: KeyColumn, schema: Schema, filters: readonly Filter[]): Interval | undefined {
  if (!keepsOrder(column, schema)) return undefined
  const [field] = column
  const bounds = boundsOf(filters, schema).find((each) => each.column.name === `value ${field}`)
  return bounds?.intervalFor(KINDS[typeOfField(schema, field)!]) ?? EVERY_KEY
}
