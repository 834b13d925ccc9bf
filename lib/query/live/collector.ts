import { summand, total } from '../aggregate.js'
import { ExactSum } from '../exact-sum.js'
import type { Node } from '../node.js'
import type { Member } from './member.js'

/** Turns the members that pass a list's filters into the list's value. */
export interface Collector {
  readonly value: unknown
  /** Announces about how many members are going to be added, removed or replaced before the next `settle`. */
  expect(count: number): void
  add(member: Member): void
  /** The member's sort keys are still those that it was added with. */
  remove(member: Member): void
  /** The member has changed, and now sorts by `keys`. */
  replace(member: Member, keys: Member['keys']): void
  /** This many rows that come first are counted, though they are not added. Groups cannot do that. */
  skip?(count: number): void
  /** Brings `value` up to date, and says whether it changed. */
  settle(): boolean
}

/** What a collector needs of the list that it serves. */
export interface Renderer {
  readonly node: Node
  /** Makes the member's remaining joins, and returns its row. The row keeps its identity unless it differs. */
  render(member: Member): unknown
  /** The member is no longer shown, so the joins made for showing it can go. */
  hide(member: Member): void
}

/** Count, sum and average, which need no order. */
export class Total implements Collector {
  value: unknown
  private count = 0
  private skipped = 0
  private readonly sum: ExactSum | undefined

  constructor(private readonly node: Node) {
    this.sum = node.reducer === 'count' ? undefined : new ExactSum()
  }

  expect(): void {}

  add(member: Member): void {
    this.count++
    member.amount = this.sum && summand(this.node, member)
    if (member.amount !== undefined) this.sum!.add(member.amount, 1)
  }

  remove({ amount }: Member): void {
    this.count--
    if (amount !== undefined) this.sum!.add(amount, -1)
  }

  replace(member: Member): void {
    this.remove(member)
    this.add(member)
  }

  skip(count: number): void {
    this.skipped = count
  }

  settle(): boolean {
    const before = this.value
    this.value = this.sum ? total(this.node, this.sum) : this.count + this.skipped
    return !Object.is(before, this.value)
  }
}
