import { NONE } from './entry.js'
import type { Entry } from './entry.js'

type Keyed = Pick<Entry, 'keys'>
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

export function sortAll<T extends Keyed>(entries: T[], compare: Compare<T>): T[] {
  if (entries.length >= MANY) presort(entries, compare)
  return entries.sort(compare)
}

/**
 * Orders entries roughly by their first sort key, if that is a number, without a comparison: each key is scaled and
 * packed with its entry's place into one number. The sort that follows then needs about one comparison for each.
 */
function presort<T extends Keyed>(entries: T[], compare: Compare<T>): void {
  const { length } = entries
  const packed = new Float64Array(length)
  let [least, most] = [-1, -1]
  for (let at = 0; at < length; at++) {
    const key = entries[at]!.keys[0]
    if (typeof key !== 'number' || !Number.isFinite(key)) return
    packed[at] = key
    if (least < 0 || key < packed[least]!) least = at
    if (most < 0 || key > packed[most]!) most = at
  }
  const origin = packed[compare(entries[least]!, entries[most]!) < 0 ? least : most]!
  const scale = 2 ** 52 / length / (packed[most]! - packed[least]!)
  if (!(scale > 0 && scale < Infinity)) return
  for (let at = 0; at < length; at++) packed[at] = Math.floor(Math.abs(packed[at]! - origin) * scale) * length + at
  const unsorted = [...entries]
  packed.sort().forEach((number, at) => (entries[at] = unsorted[number % length]!))
}

/** The first `count` entries in order, without sorting the rest. */
export function firstInOrder(entries: Entry[], count: number, compare: Compare): Entry[] {
  if (entries.length <= count * 4) return sorted(entries, compare).slice(0, count)
  let best: Entry[] = []
  let last: Entry | undefined
  for (const entry of count === 0 ? NONE : entries) {
    if (last && compare(entry, last) > 0) continue
    if (best.push(entry) < count * 2) continue
    best = best.sort(compare).slice(0, count)
    last = best[count - 1]
  }
  return best.sort(compare).slice(0, count)
}
