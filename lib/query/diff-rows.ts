import { lowerBound } from '../values/binary-search.js'
import { compareKeys } from '../values/order.js'
import type { RowChange } from './plan.js'

/** Each move costs a pass over the list, so beyond this many the rows are removed and added instead. */
const MAX_MOVES = 256

/** The steps from one list to the next. `beforeKeys` and `afterKeys` say which rows are the same; none may repeat. */
export function diffRows<T>(
  before: readonly T[],
  after: readonly T[],
  beforeKeys: readonly unknown[],
  afterKeys: readonly unknown[],
): RowChange<T>[] {
  const positions = new Map(beforeKeys.map((key, index) => [key, index]))
  const origins = afterKeys.map((key) => positions.get(key) ?? -1)
  const staying = longestRun(origins)
  if (origins.filter((origin) => origin >= 0).length - staying.size > MAX_MOVES) {
    origins.forEach((origin, index) => (origins[index] = staying.has(origin) ? origin : -1))
  }

  const changes: RowChange<T>[] = []
  const kept = new Set(origins)
  for (let index = before.length - 1; index >= 0; index--) {
    if (!kept.has(index)) changes.push({ type: 'removed', row: before[index]!, index })
  }

  // Each row that moves is put right behind the kept row that is to precede it.
  const current = [...before.keys()].filter((index) => kept.has(index))
  let predecessor = -1
  origins.forEach((origin, target) => {
    if (origin < 0) return
    if (!staying.has(origin)) {
      const from = current.indexOf(origin)
      current.splice(from, 1)
      const index = current.indexOf(predecessor) + 1
      current.splice(index, 0, origin)
      changes.push({ type: 'moved', row: after[target]!, from, index })
    }
    predecessor = origin
  })

  origins.forEach((origin, index) => {
    const row = after[index]!
    if (origin < 0) changes.push({ type: 'added', row, index })
    else if (staying.has(origin) && row !== before[origin]) changes.push({ type: 'updated', row, index })
  })
  return changes
}

/** The longest increasing subsequence of the values that are not negative. */
function longestRun(values: readonly number[]): Set<number> {
  const tails: number[] = []
  const predecessors = new Map<number, number | undefined>()
  for (const value of values) {
    if (value < 0) continue
    const at = lowerBound(tails, value, compareKeys)
    tails[at] = value
    predecessors.set(value, tails[at - 1])
  }
  const run = new Set<number>()
  for (let value = tails.at(-1); value !== undefined; value = predecessors.get(value)) run.add(value)
  return run
}
