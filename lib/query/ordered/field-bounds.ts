import type { Column } from '../../model/column.js'
import type { Hop, Schema } from '../../model/schema.js'
import { timeIn } from '../../values/date-text.js'
import { tokenOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import { isObject } from '../../values/leaf.js'
import { looseKeyOf, sortKeyOf } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'
import { isNull, operandsOf } from '../comparison.js'
import type { CompareFilter } from '../comparison.js'
import { prefixOf } from '../like.js'
import type { Filter } from '../plan.js'
import { columnOf, DATE, lowerCase, NUMBER, OTHER, SPELT, TEXT, tokenColumn } from './index-column.js'
import type { IndexColumn, ValueKind } from './index-column.js'
import { intersection, interval } from './interval.js'
import type { Interval } from './interval.js'

/** What a stage's filters ask of one column. */
export interface FieldBounds {
  readonly column: IndexColumn
  /** The filter or the join that allows only one value, if there is one. */
  readonly equality: CompareFilter | Hop | undefined
  /** How many filters and joins are met by every row in the interval. */
  readonly settles: number
  /**
   * The keys of the values of one kind that may pass. Whatever the kind, it has null if that may pass. Undefined if the
   * keys form no interval.
   */
  readonly intervalFor: (kind: ValueKind) => Interval | undefined
}

export function boundsOf(filters: readonly Filter[], schema: Schema): FieldBounds[] {
  const all: FieldBounds[] = []
  for (const filter of filters) {
    const bounds =
      filter.kind === 'compare' ? ofComparison(filter, schema) : filter.kind === 'like' && ofPattern(filter, schema)
    if (!bounds) continue
    const at = all.findIndex(({ column }) => column.name === bounds.column.name)
    if (at < 0) all.push(bounds)
    else all[at] = both(all[at]!, bounds)
  }
  return all
}

/** What a join asks of the rows of one parent. */
export function boundsOfJoin(hop: Hop, token: Token): FieldBounds {
  return {
    column: tokenColumn(hop.to[0]!),
    equality: hop,
    settles: 1,
    intervalFor: () => interval(token, false, token),
  }
}

function both(a: FieldBounds, b: FieldBounds): FieldBounds {
  return {
    column: a.column,
    equality: a.equality ?? b.equality,
    settles: a.settles + b.settles,
    intervalFor(kind) {
      const [first, second] = [a.intervalFor(kind), b.intervalFor(kind)]
      return first && second && intersection(first, second)
    },
  }
}

function ofComparison(filter: CompareFilter, schema: Schema): FieldBounds | undefined {
  const { field, op, value } = filter
  const column = columnOf(schema, field)
  if (!column) return undefined
  const stored = schema.columnsByName.get(field)!
  const operands = operandsOf(op === '=' || op === '!=' ? value : [value], stored)
  const [operand] = operands
  if (operands.length !== 1 || (isNull(operand) ? op !== '=' && op !== '!=' : op === '!=')) return undefined
  const intervalFor = (kind: ValueKind): Interval | undefined => {
    const key = kind === OTHER ? undefined : isNull(operand) ? null : keyBeside(kind, operand, column)
    if (key === undefined) return undefined
    if (op === '=') return isSpeltOtherwise(stored, operand, key) ? undefined : interval(key, false, key)
    return op[0] === '<' ? interval(null, true, key, op === '<') : interval(key, op !== '>=')
  }
  return { column, equality: op === '=' ? filter : undefined, settles: 1, intervalFor }
}

/** What an operand counts as beside values of one kind, as in `comparison.ts`. Undefined if no one key will do. */
function keyBeside(kind: ValueKind, operand: unknown, { keyOf }: IndexColumn): SortKey | undefined {
  const isText = kind === TEXT || kind === SPELT
  if (typeof operand !== 'string') {
    return kind === SPELT || (isText && isObject(operand)) ? undefined : (sortKeyOf(operand) ?? undefined)
  }
  const key = isText ? keyOf(operand) : looseKeyOf(operand)
  return kind === DATE && key !== timeIn(operand) ? undefined : key
}

/** A part of a primary key equals only its own spelling, which its sort key does not show. */
function isSpeltOtherwise({ keyPart }: Column, operand: unknown, key: SortKey): boolean {
  if (keyPart < 0 || key === null) return false
  return typeof key === 'string' ? key !== operand : !Number.isSafeInteger(key) || key !== tokenOf(operand)
}

function ofPattern(
  { field, value, caseSensitive }: Extract<Filter, { kind: 'like' }>,
  schema: Schema,
): FieldBounds | undefined {
  const column = columnOf(schema, field)
  const { prefix, isAll } = prefixOf(value as string, caseSensitive)
  if (!column || prefix === '' || (caseSensitive && column.isKey)) return undefined
  const texts = interval(prefix, false, firstTextAfter(prefix), true)
  return {
    column: caseSensitive ? column : lowerCase(column),
    equality: undefined,
    settles: Number(isAll),
    intervalFor: (kind) => (kind === NUMBER || kind === DATE || kind === OTHER ? undefined : texts),
  }
}

/** The least text that sorts after all those with a prefix, if there is one. */
function firstTextAfter(prefix: string): string | undefined {
  let last = prefix.length - 1
  while (prefix[last] === '\uffff') last--
  return last < 0 ? undefined : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1)
}
