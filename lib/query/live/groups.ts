import { compareKeys } from '../../values/order.js'
import { groupOf } from '../aggregate.js'
import { yieldsRows } from '../stages.js'
import { sameItems } from '../structural-sharing.js'
import { Total } from './collector.js'
import type { Collector, Renderer } from './collector.js'
import type { Member } from './member.js'
import { SortedRows } from './sorted-rows.js'

export function collectorFor(renderer: Renderer): Collector {
  return renderer.node.group ? new GroupCollector(renderer) : reducerFor(renderer)
}

function reducerFor(renderer: Renderer): Collector {
  const { node } = renderer
  return yieldsRows(node.reducer) || node.isExtreme ? new SortedRows(renderer) : new Total(node)
}

interface Group {
  readonly name: string
  readonly collector: Collector
  size: number
}

/** Sorts members into groups, each with a collector of its own. */
class GroupCollector implements Collector {
  value: unknown = undefined
  private readonly groups = new Map<string, Group>()
  private readonly touched = new Set<Group>()
  private expected = 0

  constructor(private readonly renderer: Renderer) {}

  expect(count: number): void {
    this.expected = Math.max(this.expected, count)
    for (const { collector } of this.touched) collector.expect(count)
  }

  add(member: Member): void {
    const group = this.group((member.group = groupOf(this.renderer.node, member)))
    group.size++
    group.collector.add(member)
  }

  remove(member: Member): void {
    const group = this.group(member.group!)
    group.size--
    group.collector.remove(member)
  }

  replace(member: Member, keys: Member['keys']): void {
    if (groupOf(this.renderer.node, member) === member.group) {
      return this.group(member.group).collector.replace(member, keys)
    }
    this.remove(member)
    member.keys = keys
    this.add(member)
  }

  settle(): boolean {
    let changed = this.value === undefined
    for (const { name, size, collector } of this.touched) {
      if (size === 0) this.groups.delete(name)
      if (size === 0 || collector.settle()) changed = true
    }
    // Rows that have moved may change the order of the groups, and nothing in them.
    const mayHaveMoved = this.expected === Infinity
    this.touched.clear()
    this.expected = 0
    if (!changed && !mayHaveMoved) return false
    const groups = [...this.groups.values()].sort(yieldsRows(this.renderer.node.reducer) ? byFirstRow : byName)
    const value = Object.freeze(Object.fromEntries(groups.map(({ name, collector }) => [name, collector.value])))
    if (!changed && sameItems(Object.keys(value), Object.keys(this.value as object))) return false
    this.value = value
    return true
  }

  private group(name: string): Group {
    let group = this.groups.get(name)
    if (!group) this.groups.set(name, (group = { name, collector: reducerFor(this.renderer), size: 0 }))
    if (!this.touched.has(group)) group.collector.expect(this.expected)
    this.touched.add(group)
    return group
  }
}

function byName(a: Group, b: Group): number {
  return compareKeys(a.name, b.name)
}

function byFirstRow(a: Group, b: Group): number {
  const { compare, members } = a.collector as SortedRows
  return compare(members[0]!, (b.collector as SortedRows).members[0]!)
}
