import type { Entry } from '../entry.js'
import type { Member } from './member.js'
import type { Ranking } from './sorted-rows.js'

/** Members kept beyond the window's end at the least, so that a few leaving it need no new search. */
const SLACK = 64

/**
 * Lets a limited list hold only its leading rows. Every row that sorts before the edge is a member; of those behind
 * it nothing is kept, so a write there costs one comparison.
 */
export class Horizon {
  private edge: Entry | undefined = undefined
  private capacity: number

  constructor(private readonly ranking: Ranking) {
    this.capacity = ranking.end + Math.max(ranking.end, SLACK)
  }

  excludes(entry: Entry): boolean {
    return this.edge !== undefined && this.ranking.compare(entry, this.edge) > 0
  }

  /** If the ranking has grown long, moves the edge in and returns the members that are now behind it. */
  trim(): readonly Member[] | undefined {
    const { ranking, capacity } = this
    if (ranking.members.length <= capacity * 2) return undefined
    ranking.expect(Infinity)
    ranking.order()
    const last = ranking.members[capacity - 1]
    if (!last) return undefined
    this.edge = { ...last }
    return ranking.members.splice(capacity)
  }

  /**
   * If too few members are left to fill the window, removes the edge so that the rows can be scanned again. The
   * capacity doubles each time, so draining a table from the front scans it only a logarithmic number of times.
   */
  recede(): boolean {
    if (this.edge === undefined) return false
    this.ranking.order()
    if (this.ranking.members.length >= this.ranking.end) return false
    this.edge = undefined
    this.capacity *= 2
    return true
  }
}
