import { compareKeys } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'
import type { Entry } from '../entry.js'
import type { Node } from '../node.js'
import type { IndexColumn, ValueKind } from './index-column.js'
import { EVERY_KEY, intersection, interval } from './interval.js'
import type { Interval } from './interval.js'
import type { OrderedPlan } from './ordered-plan.js'

/** The column whose keys say best which writes concern a live query: that of a range filter, or of its first sort. */
export function routedColumn({ bounds, sorts }: OrderedPlan): IndexColumn | undefined {
  const sorted = sorts?.[0]?.column
  const ranged = bounds.filter(({ equality }) => !equality).map(({ column }) => column)
  // Intervals are ordered by code unit, which a language's order is not.
  return (
    ranged.find(({ name }) => name === sorted?.name) ??
    ranged[0] ??
    (sorted?.compare === compareKeys ? sorted : undefined)
  )
}

/** The keys in that column of all the rows that pass the filters, follow the cursor and precede `boundary`. */
export function routedInterval(plan: OrderedPlan, kind: ValueKind, node: Node, boundary: Entry | undefined): Interval {
  const { name } = routedColumn(plan)!
  const bounds = plan.bounds.find(({ column }) => column.name === name)
  let keys = bounds?.intervalFor(kind) ?? EVERY_KEY
  const [sort] = plan.sorts ?? []
  if (sort?.column.name !== name) return keys
  const { descending, nullsFirst } = sort
  if (node.cursor && !node.isExtreme) keys = intersection(keys, keysFrom(node.cursor.keys[0]!, descending, nullsFirst))
  return boundary ? intersection(keys, keysFrom(boundary.keys[0]!, !descending, !nullsFirst)) : keys
}

/** The least interval that has a key and all that follow it in an order. */
export function keysFrom(key: SortKey, descending: boolean, nullsFirst: boolean): Interval {
  if (key === null) return nullsFirst ? EVERY_KEY : interval(null, false, null)
  return descending ? interval(null, nullsFirst, key) : nullsFirst ? interval(key, false) : EVERY_KEY
}
