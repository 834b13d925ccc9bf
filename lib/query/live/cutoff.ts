import type { Entry } from '../entry.js'
import type { Member } from './member.js'
import type { SortedRows } from './sorted-rows.js'

/** At least this many members are kept beyond the window, so that a few can leave it without a new scan. */
const SLACK = 64

/**
 * Lets a limited list hold only its leading rows. Every row that sorts before the boundary is a member; of those behind
 * it nothing is kept, so a write there costs one comparison.
 */
export class Cutoff {
  private boundary: Entry | undefined = undefined
  private capacity: number

  constructor(private readonly sorted: SortedRows) {
    this.capacity = sorted.end + Math.max(sorted.end, SLACK)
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
    // The boundary must stay where it is when that row changes or moves.
    this.boundary = { ...last, row: { ...last.row } }
    return sorted.members.splice(capacity)
  }

  /**
   * If too few members are left to fill the window, removes the boundary so that the rows can be scanned again. The
   * capacity doubles each time, so draining a table from the front scans it only a logarithmic number of times.
   */
  lift(): boolean {
    if (this.boundary === undefined) return false
    this.sorted.order()
    if (this.sorted.members.length >= this.sorted.end) return false
    this.boundary = undefined
    this.capacity *= 2
    return true
  }
}
