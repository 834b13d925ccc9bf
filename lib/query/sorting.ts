import type { Entry } from './entry.js'
import type { Node } from './node.js'

type Compare<T = Entry> = (a: T, b: T) => number

/** Up to this many entries are sorted by insertion, because setting up the built-in sort costs more than that. */
const FEW = 8

/** Sorts in place. Entries that are in order already, as most are, cost one comparison each. */
export function sorted<T extends Entry>(entries: T[], compare: Compare): T[] {
  for (let at = 1; at < entries.length; at++) {
    const entry = entries[at]!
    for (let to = at; to > 0 && compare(entries[to - 1]!, entry) > 0; to--) {
      if (entries.length > FEW) return sortAll(entries, compare)
      entries[to] = entries[to - 1]!
      entries[to - 1] = entry
    }
  }
  return entries
}

/** From this many entries on, it pays to put them in rough order first. */
const MANY = 256

export function sortAll<T extends Entry>(entries: T[], compare: Compare): T[] {
  return sortByKeys(entries, compare, ({ keys }) => keys[0])
}

/** Sorts in place. `firstKeyOf` gives the key that `compare` looks at first, in either direction. */
export function sortByKeys<T>(items: T[], compare: Compare<T>, firstKeyOf: (item: T) => unknown): T[] {
  if (items.length >= MANY) presort(items, compare, firstKeyOf)
  return items.sort(compare)
}

/**
 * Orders items roughly by their first sort key, if that is a number or null, without a comparison: each key is scaled
 * and packed with its item's place into one number. The sort that follows then needs about one comparison for each.
 */
function presort<T>(items: T[], compare: Compare<T>, firstKeyOf: (item: T) => unknown): void {
  const { length } = items
  const packed = new Float64Array(length)
  let [least, most] = [-1, -1]
  for (let at = 0; at < length; at++) {
    const key = firstKeyOf(items[at]!)
    if (key === null) packed[at] = NaN
    else if (typeof key !== 'number' || !Number.isFinite(key)) return
    else {
      packed[at] = key
      if (least < 0 || key < packed[least]!) least = at
      if (most < 0 || key > packed[most]!) most = at
    }
  }
  const places = 2 ** Math.ceil(Math.log2(length))
  const scale = 2 ** 52 / places / (packed[most]! - packed[least]!)
  if (!(scale > 0 && scale < Infinity)) return
  const origin = packed[compare(items[least]!, items[most]!) < 0 ? least : most]!
  for (let at = 0; at < length; at++) packed[at] = Math.ceil(Math.abs(packed[at]! - origin) * scale || 0) * places + at
  packed.sort()
  const unsorted = [...items]
  for (let at = 0; at < length; at++) items[at] = unsorted[packed[at]! & (places - 1)]!
}

/** Keeps the first `count` in order of the entries that it is shown, without holding or sorting the rest. */
export class Leaders {
  private best: Entry[] = []
  private last: Entry | undefined = undefined

  constructor(
    private readonly count: number,
    private readonly compare: Compare,
  ) {}

  add(entry: Entry): void {
    const { last, count } = this
    if (last && this.compare(entry, last) > 0) return
    if (this.best.push(entry) > count * 4) this.last = this.inOrder().at(-1)
  }

  inOrder(): Entry[] {
    return (this.best = sorted(this.best, this.compare).slice(0, this.count))
  }
}

/** The first `count` entries in order. */
export function firstInOrder(entries: Entry[], count: number, compare: Compare): Entry[] {
  if (entries.length <= count * 4) return sorted(entries, compare).slice(0, count)
  const leaders = new Leaders(count, compare)
  for (const entry of entries) leaders.add(entry)
  return leaders.inOrder()
}

/** The window of the entries that have passed a stage's filters. Without one, they are sorted only if `ordered`. */
export function arranged(node: Node, entries: Entry[], ordered: boolean): Entry[] {
  const { stage } = node
  if (entries.length < 2 && stage.offset === 0 && stage.limit > 0) return entries
  if (stage.windowed) return firstInOrder(entries, stage.offset + stage.limit, node.compare).slice(stage.offset)
  return ordered ? sorted(entries, node.compare) : entries
}
