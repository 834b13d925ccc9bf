import { isBlank } from '../model/coercion.js'
import { byInsertion } from '../tables/row.js'
import { shownValue } from '../values/container.js'
import { isDate } from '../values/leaf.js'
import { fitsNumber, largeIntegerIn } from '../values/numeric-text.js'
import { compareKeys } from '../values/order.js'
import { toPlainJson } from '../values/plain-json.js'
import type { Entry } from './entry.js'
import type { ExactSum } from './exact-sum.js'
import type { Node } from './node.js'

/** What a row adds to a sum or an average. As in SQL, null is skipped, and so is whatever is no number. */
export function summand({ field }: Node, { subject }: Entry): number | undefined {
  const value = field!.read(subject)
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : value
  if (isDate(value) || isBlank(value)) return undefined
  const key = typeof value === 'string' ? (largeIntegerIn(value) ?? value) : field!.keyOf(value)
  if (typeof key === 'bigint' && !fitsNumber(key)) {
    field!.complain(`${key} has more digits than a number holds, so the answer is rounded. Add such values as bigints.`)
  }
  return key === null || Number.isNaN(Number(key)) ? undefined : Number(key)
}

export function total({ reducer }: Node, sum: ExactSum): number | null {
  return reducer === 'sum' ? sum.value : sum.count === 0 ? null : sum.value / sum.count
}

/** For min and max: sets an entry's sort key to its value. */
export function keyByField({ field }: Node, entry: Entry): void {
  entry.keys = [field!.keyOf(field!.read(entry.subject))]
}

/** The value of the entry that came first. Null if there is none, or it has no order. */
export function extremeOf({ field }: Node, entry: Entry | undefined): unknown {
  return entry && entry.keys[0] !== null ? shownValue(field!.read(entry.subject)) : null
}

/**
 * The order in which the minimum or the maximum comes first, and null last. Stored values that tie are alike, so they go
 * by key, as in an index. Others, such as decimals, may still differ, and then the first that was inserted is shown.
 */
export function extremeFirst(node: Node): (a: Entry, b: Entry) => number {
  const sign = node.reducer === 'min' ? 1 : -1
  const { column, path, relations } = node.field!.field
  const isStored = column && !column.hasGet && path.length + relations.length === 1
  return (a, b) =>
    Number(a.keys[0] === null) - Number(b.keys[0] === null) ||
    sign * compareKeys(a.keys[0], b.keys[0]) ||
    (isStored ? node.compareIds(a, b) : byInsertion(a.row, b.row)) ||
    a.route - b.route
}

export function groupOf({ group }: Node, { subject }: Entry): string {
  return groupName(group!.map(({ read }) => read(subject)))
}

/** A group's name: the value as text, or `[a,b]` for several fields. */
export function groupName(values: readonly unknown[]): string {
  const names = values.map((value) => {
    const json = toPlainJson(value) ?? null
    return typeof json === 'object' ? JSON.stringify(json, spellBigints) : String(json)
  })
  return names.length === 1 ? names[0]! : `[${names.join(',')}]`
}

function spellBigints(_: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value
}
