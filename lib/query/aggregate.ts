import { seqOf } from '../tables/row.js'
import { isDate } from '../values/leaf.js'
import { compareKeys, sortKeyOf } from '../values/order.js'
import type { Entry } from './entry.js'
import type { ExactSum } from './exact-sum.js'
import type { Node } from './node.js'

/** What a row adds to a sum or an average. As in SQL, null is skipped, and so is whatever is no number. */
export function summand({ field }: Node, { subject }: Entry): number | undefined {
  const value = subject[field!]
  const isNumeric =
    typeof value === 'bigint' || typeof value === 'boolean' || (typeof value === 'string' && value.trim() !== '')
  const number = isNumeric ? Number(value) : value
  return typeof number === 'number' && !Number.isNaN(number) ? number : undefined
}

export function total({ reducer }: Node, sum: ExactSum): number | null {
  return reducer === 'sum' ? sum.value : sum.count === 0 ? null : sum.value / sum.count
}

/** For min and max: sets an entry's sort key to its value. */
export function keyByField({ field }: Node, entry: Entry): void {
  entry.keys = [sortKeyOf(entry.subject[field!])]
}

/** The value of the entry that came first. Null if there is none, or it has no order. */
export function extremeOf({ field }: Node, entry: Entry | undefined): unknown {
  return entry && entry.keys[0] !== null ? entry.subject[field!] : null
}

/** The order in which the minimum or the maximum comes first, and null last. */
export function extremeFirst({ reducer }: Node): (a: Entry, b: Entry) => number {
  const sign = reducer === 'min' ? 1 : -1
  return (a, b) =>
    Number(a.keys[0] === null) - Number(b.keys[0] === null) ||
    sign * compareKeys(a.keys[0], b.keys[0]) ||
    seqOf(a.row) - seqOf(b.row) ||
    a.route - b.route
}

/** A group's name: the value as text, or `[a,b]` for several fields. */
export function groupOf({ group }: Node, { subject }: Entry): string {
  const names = group!.map((field) => {
    const value = subject[field] ?? null
    return isDate(value)
      ? value.toISOString()
      : typeof value === 'object'
        ? JSON.stringify(value, spellBigints)
        : String(value)
  })
  return names.length === 1 ? names[0]! : `[${names.join(',')}]`
}

function spellBigints(_: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value
}
