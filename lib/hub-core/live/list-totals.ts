import { groupOf, summand } from '../../query/aggregate.js'
import type { Entry } from '../../query/entry.js'
import { ExactSum } from '../../query/exact-sum.js'
import type { Node } from '../../query/node.js'
import type { Token } from '../../values/key.js'
import { toTagged } from '../../values/tagged-json.js'
import { sizeOfText } from './hub-list.js'
import type { HubList, PlaceLists } from './hub-list.js'
import type { ListPlan } from './list-plan.js'

/** Counts and sums rows by group, from nothing or from an earlier answer. The sums are exact, so they never drift. */
export class ListTotals {
  /** What the groups that it has met count for against the limit on keys. */
  size = 0
  private readonly changed = new Map<Token, { count: number; readonly sum: ExactSum }>()

  constructor(
    private readonly plan: ListPlan,
    private readonly before: PlaceLists = new Map(),
  ) {
    if (!plan.query.group && before.size === 0) this.group('')
  }

  /** A weight other than 1 or -1 is only for a count. */
  add(entry: Entry, node: Node, weight: number): void {
    const group = this.group(node.group ? groupOf(node, entry) : '')
    const value = node.field && summand(node, entry)
    group.count += weight
    if (value !== undefined) group.sum.add(value, weight as 1 | -1)
  }

  finish(): PlaceLists {
    if (this.changed.size === 0) return this.before
    const { group, sums } = this.plan.query
    const lists = new Map<Token, HubList>(this.before)
    for (const [name, { count, sum }] of this.changed) {
      if (group && count <= 0) lists.delete(name)
      else if (sums === undefined) lists.set(name, { answer: { count } })
      else lists.set(name, { answer: { count, sum: toTagged(sum.value), summands: sum.count }, sum })
    }
    return lists
  }

  private group(name: Token): { count: number; readonly sum: ExactSum } {
    if (!this.changed.has(name)) {
      const list = this.before.get(name)
      this.size += 1 + sizeOfText(name)
      this.changed.set(name, { count: list?.answer.count ?? 0, sum: list?.sum?.copy() ?? new ExactSum() })
    }
    return this.changed.get(name)!
  }
}
