import { newEntry } from '../entry.js'
import type { Entry } from '../entry.js'
import type { Member } from './member.js'
import type { SortedRows } from './sorted-rows.js'

/** At least this many members are kept beyond the window, so that a few can leave it without a new scan. */
const SLACK = 64

/**
 * Lets a limited list hold only its leading rows. Every row that sorts before the boundary is a member; of those behind
 * it nothing is kept, so a write there costs one comparison at most.
 */
export class Cutoff {
  boundary: Entry | undefined = undefined
  /** The boundary that was lifted last, from which a walk in order can go on. */
  lifted: Entry | undefined = undefined
  /**
   * It is reset when the boundary moves. This is no callback, because V8 puts a function that is assigned to a property
   * in the old generation, from where it would keep a closed query alive until a full collection.
   */
  router: { reset(): void } | undefined = undefined
  private readonly end: number
  private capacity: number

  constructor(private readonly sorted: SortedRows) {
    this.end = sorted.end
    this.capacity = this.end + Math.max(this.end, SLACK)
  }

  excludes(entry: Entry): boolean {
    return this.boundary !== undefined && this.sorted.compare(entry, this.boundary) > 0
  }

  /** If the list has grown long, moves the boundary forward, and returns the members that are now behind it. */
  trim(): readonly Member[] | undefined {
    const { sorted, capacity } = this
    if (sorted.members.length <= capacity * 2) return undefined
    sorted.expect(Infinity)
    sorted.order()
    const last = sorted.members[capacity - 1]
    if (!last) return undefined
    this.moveTo(last)
    return sorted.members.splice(capacity)
  }

  /**
   * For rows that arrive in order. Once there are enough, puts the boundary at the last of them. A new list takes just
   * its window, and one that has run short takes some to spare.
   */
  closeIfFull(): boolean {
    const { members } = this.sorted
    const spare = this.lifted ? Math.max(this.end, SLACK) : 0
    if (members.length < Math.max(1, this.end + spare)) return false
    this.capacity = this.end + Math.max(this.end, SLACK)
    this.moveTo(members[members.length - 1]!)
    return true
  }

  /**
   * If too few members are left to fill the window, removes the boundary so that more rows can be offered. Where that
   * takes a scan, the capacity doubles each time, so draining a table scans it only a logarithmic number of times.
   */
  lift(): boolean {
    if (this.boundary === undefined) return false
    this.sorted.order()
    if (this.sorted.members.length >= this.end) return false
    this.lifted = this.boundary
    this.moveTo(undefined)
    this.capacity *= 2
    return true
  }

  private moveTo(last: Entry | undefined): void {
    // The boundary must stay where it is when that row changes or moves.
    this.boundary = last && {
      ...newEntry({ ...last.row }, last.record, last.via, last.position, last.route),
      keys: last.keys,
    }
    this.router?.reset()
  }
}
