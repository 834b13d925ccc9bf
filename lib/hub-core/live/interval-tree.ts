import { compareHighs, contains } from '../../query/ordered/interval.js'
import type { Interval } from '../../query/ordered/interval.js'
import { compareKeys } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'

/** An interval with a number of its own, which orders those that have the same lower end. */
export interface NumberedInterval extends Interval {
  readonly number: number
}

interface IntervalNode<T> {
  readonly keys: NumberedInterval
  readonly value: T
  /** It is random, and no less than that of a node below. That keeps the tree shallow whatever the order of additions. */
  readonly priority: number
  left: IntervalNode<T> | undefined
  right: IntervalNode<T> | undefined
  /** The greatest upper end at or below this node. */
  reach: SortKey | undefined
}

type Subtree<T> = IntervalNode<T> | undefined

let lastNumber = 0

export function numbered({ low, isLowOpen, high, isHighOpen }: Interval): NumberedInterval {
  return { low, isLowOpen, high, isHighOpen, number: ++lastNumber }
}

/** Finds the intervals that hold a key. It is a treap by lower end, so one interval moves without a rebuild. */
export class IntervalTree<T> {
  private root: Subtree<T>

  get isEmpty(): boolean {
    return !this.root
  }

  add(keys: NumberedInterval, value: T): void {
    const [less, rest] = split(this.root, keys)
    const priority = Math.floor(Math.random() * 2 ** 30)
    this.root = merge(merge(less, { keys, value, priority, left: undefined, right: undefined, reach: keys.high }), rest)
  }

  remove(keys: NumberedInterval): void {
    this.root = without(this.root, keys)
  }

  /** Visits the values whose intervals hold a key, or all if the key is undefined. */
  visit(key: SortKey | undefined, visitor: (value: T) => void, tree = this.root): void {
    for (let node = tree; node && (key === undefined || compareHighs(node.reach, key) >= 0); node = node.right) {
      if (node.left) this.visit(key, visitor, node.left)
      if (key === undefined || contains(node.keys, key)) visitor(node.value)
      else if (compareKeys(node.keys.low, key) > 0) return
    }
  }
}

function compareStarts(a: NumberedInterval, b: NumberedInterval): number {
  return compareKeys(a.low, b.low) || a.number - b.number
}

function withChildren<T>(node: IntervalNode<T>, left: Subtree<T>, right: Subtree<T>): IntervalNode<T> {
  node.left = left
  node.right = right
  node.reach = node.keys.high
  if (left && compareHighs(left.reach, node.reach) > 0) node.reach = left.reach
  if (right && compareHighs(right.reach, node.reach) > 0) node.reach = right.reach
  return node
}

/** The nodes ahead of an interval, and the others. */
function split<T>(node: Subtree<T>, keys: NumberedInterval): [Subtree<T>, Subtree<T>] {
  if (!node) return [undefined, undefined]
  const isAhead = compareStarts(node.keys, keys) < 0
  const [less, rest] = split(isAhead ? node.right : node.left, keys)
  return isAhead ? [withChildren(node, node.left, less), rest] : [less, withChildren(node, rest, node.right)]
}

/** Every node of the first tree must be ahead of those of the second. */
function merge<T>(first: Subtree<T>, second: Subtree<T>): Subtree<T> {
  if (!first || !second) return first ?? second
  return first.priority >= second.priority
    ? withChildren(first, first.left, merge(first.right, second))
    : withChildren(second, merge(first, second.left), second.right)
}

function without<T>(node: Subtree<T>, keys: NumberedInterval): Subtree<T> {
  if (!node) return undefined
  const { left, right } = node
  const order = compareStarts(keys, node.keys)
  if (order === 0) return merge(left, right)
  return order < 0 ? withChildren(node, without(left, keys), right) : withChildren(node, left, without(right, keys))
}
