import { ChunkedList } from '../../query/ordered/chunked-list.js'
import type { KeyRange } from './index-key.js'
import type { EntryScan, SideEntry } from './side-index.js'

/** The entries of one index, in memory. */
export class EntryList {
  private readonly entries = new ChunkedList<SideEntry>(1, [])

  add(entry: SideEntry): void {
    const at = this.positionOf(entry)
    if (!this.holds(at, entry)) this.entries.insert(at, [{ key: entry.key, serial: entry.serial }])
  }

  remove(entry: SideEntry): void {
    const at = this.positionOf(entry)
    if (this.holds(at, entry)) this.entries.remove(at)
  }

  scan({ ranges, limit, after, isDescending }: EntryScan): SideEntry[] {
    const found: SideEntry[] = []
    for (const [from, to] of ranges) {
      let [start, end] = [this.positionOf({ key: from, serial: 0 }), this.positionOf({ key: to, serial: 0 })]
      if (after && isDescending) end = this.positionOf(after)
      else if (after) start = this.positionOf({ key: after.key, serial: after.serial + 1 })
      while (start < end && found.length < limit) found.push(this.entries.get(isDescending ? --end : start++, 0))
    }
    return found
  }

  count([from, to]: KeyRange): number {
    return this.positionOf({ key: to, serial: 0 }) - this.positionOf({ key: from, serial: 0 })
  }

  private holds(at: number, { key, serial }: SideEntry): boolean {
    const entry = at < this.entries.length ? this.entries.get(at, 0) : undefined
    return entry?.key === key && entry.serial === serial
  }

  /** Where an entry is, or would be. */
  private positionOf({ key, serial }: SideEntry): number {
    let low = 0
    for (let high = this.entries.length; low < high;) {
      const middle = (low + high) >>> 1
      const entry = this.entries.get(middle, 0)
      if (entry.key < key || (entry.key === key && entry.serial < serial)) low = middle + 1
      else high = middle
    }
    return low
  }
}
