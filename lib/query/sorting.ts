import { NONE } from './entry.js'
import type { Entry } from './entry.js'

type Compare = (a: Entry, b: Entry) => number

/** Up to this many entries are sorted by insertion, because setting up the built-in sort costs more than that. */
const FEW = 8

/** Sorts in place. Entries that are in order already, as most are, cost one comparison each. */
export function sorted<T extends Entry>(entries: T[], compare: Compare): T[] {
  for (let at = 1; at < entries.length; at++) {
    const entry = entries[at]!
    for (let to = at; to > 0 && compare(entries[to - 1]!, entry) > 0; to--) {
      if (entries.length > FEW) return entries.sort(compare)
      entries[to] = entries[to - 1]!
      entries[to - 1] = entry
    }
  }
  return entries
}

/** The first `count` entries in order, without sorting the rest. */
export function leading(entries: Entry[], count: number, compare: Compare): Entry[] {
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
