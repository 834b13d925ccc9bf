/**
 * The index of the first item that does not sort before `target`: where it is, or would be. The items must be in order.
 */
export function lowerBound<Item, Target>(
  items: readonly Item[],
  target: Target,
  compare: (item: Item, target: Target) => number,
): number {
  let low = 0
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1
    if (compare(items[middle]!, target) < 0) low = middle + 1
    else high = middle
  }
  return low
}
