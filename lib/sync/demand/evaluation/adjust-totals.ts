import type { ListAnswer } from '../../../protocol/queries.js'
import { summand, total } from '../../../query/aggregate.js'
import { ExactSum } from '../../../query/exact-sum.js'
import { compareKeys } from '../../../values/order.js'
import { fromTagged } from '../../../values/tagged-json.js'
import { groupAt } from './judged-rows.js'
import type { JudgedRow, RowPair } from './judged-rows.js'
import type { Place } from './place.js'

/** A server's counts, sums or averages by group, with the pending writes applied. */
export function adjustTotals(
  place: Place,
  answers: ReadonlyMap<string, ListAnswer>,
  pairs: readonly RowPair[],
): unknown {
  const { node, isGrouped } = place
  const groups = new Map<string, { count: number; readonly sum: ExactSum }>()
  const groupNamed = (name: string): { count: number; readonly sum: ExactSum } => {
    if (!groups.has(name)) {
      const { count = 0, sum: given = 0, summands = 0 } = answers.get(name) ?? {}
      const sum = new ExactSum()
      sum.add(fromTagged(given) as number, 1)
      sum.count = summands
      groups.set(name, { count, sum })
    }
    return groups.get(name)!
  }
  const add = (row: JudgedRow | undefined, sign: 1 | -1): void => {
    if (!row?.passes) return
    const group = groupNamed(groupAt(place, row))
    const value = node.field && summand(node, row.entry)
    group.count += sign
    if (value !== undefined) group.sum.add(value, sign)
  }
  for (const { was, is } of pairs) {
    // A change of which only one side can be judged waits for the server.
    if ([was, is].some((row) => row && row.passes === undefined)) continue
    add(was, -1)
    add(is, 1)
  }
  const valueOf = (name: string): number | null => {
    const { count, sum } = groupNamed(name)
    return node.reducer === 'count' ? Math.max(count, 0) : total(node, count > 0 ? sum : new ExactSum())
  }
  if (!isGrouped) return valueOf('')
  const names = [...new Set([...answers.keys(), ...groups.keys()])].filter((name) => groupNamed(name).count > 0)
  return Object.freeze(Object.fromEntries(names.sort(compareKeys).map((name) => [name, valueOf(name)])))
}

/** The least and the greatest that a count may be, given the server's and the rows that pending writes have changed. */
export function adjustCount({ count = 0, more }: ListAnswer, pairs: readonly RowPair[]): [least: number, most: number] {
  let [least, most] = [count, more ? Infinity : count]
  const surely = (row: JudgedRow | undefined): number => Number(row?.passes === true)
  const possibly = (row: JudgedRow | undefined): number => Number(!!row && row.passes !== false)
  for (const { was, is } of pairs) {
    if (was && is && was.passes === is.passes) continue
    least += surely(is) - possibly(was)
    most += possibly(is) - surely(was)
  }
  return [Math.max(least, 0), Math.max(most, 0)]
}
