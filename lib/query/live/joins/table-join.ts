import { pathFrom } from '../../../model/hop.js'
import type { Database } from '../../../tables/database.js'
import type { Lookup } from '../../../tables/lookup.js'
import type { Table } from '../../../tables/table.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { resultUnder } from '../../evaluate.js'
import { joinToken } from '../../join.js'
import type { Branch, Join } from '../../node.js'
import type { LiveList } from '../live-list.js'
import type { Member } from '../member.js'
import { hasFewRows, outlivesTableJoin } from './choose-join.js'
import { keepIdentities } from './keep-identities.js'

/** What a table join answers for a member that has too many rows for it. */
export const TOO_MANY = Symbol()

/**
 * One join of a list that holds much of its table. It keeps nothing for each parent: it hears of every change to the
 * joined tables, finds the parents by an index, and has their rows evaluated again.
 */
export class TableJoin {
  /** Set once it has left its parents to subscribe for themselves. */
  isRetired = false
  private readonly join: Join
  private readonly branch: Branch
  private readonly parents: Lookup
  /** A parent that joins by its key leads to the same rows whatever is written to it. */
  private readonly isByKey: boolean
  private readonly stops: (() => void)[]

  constructor(
    private readonly list: LiveList,
    private readonly slot: number,
    private readonly table: Table,
    database: Database,
  ) {
    const join = (this.join = list.node.joins[slot]!)
    const { lookup, throughLookup, through, hop } = (this.branch = join.branches[0]!)
    this.parents = table.lookup((through ?? hop).from)
    this.isByKey =
      this.parents === table.byKey && join.relation.owner === list.node.schema && (through ?? hop).holder === 'target'
    this.stops = [(throughLookup ?? lookup).watchAll((token) => this.touch(token))]
    if (!through) return
    const pivots = database.table(through.target)
    const touchPivots = (token: Token): void => {
      for (const { record } of pivots.lookup(hop.from).rows(token)) this.touch(tokenAt(record!, through.to))
    }
    this.stops.push(lookup.watchAll(touchPivots))
  }

  /** The join's result for a member, or `TOO_MANY`. */
  resultFor(member: Member): unknown {
    const { join, branch, slot } = this
    const { record } = member
    const before = member.joined![slot]
    const bit = 1 << slot
    if (member.current & bit) return before
    if (!join.owns(record)) return undefined
    const token = this.isByKey ? member.row.id : pathFrom(join.branches, record) && joinToken(branch, record)
    if (token === undefined) return join.empty
    const firstHopRows = (branch.throughLookup ?? branch.lookup).rows(token)
    if (!hasFewRows(branch, firstHopRows)) return TOO_MANY
    const next = resultUnder(branch, firstHopRows)
    if (this.isByKey) member.current |= bit
    return before === undefined ? next : keepIdentities(before, next, branch.node)
  }

  dispose(): void {
    for (const stop of this.stops) stop()
  }

  private touch(token: Token | undefined): void {
    if (token === undefined || this.isRetired) return
    const { list, slot } = this
    if (outlivesTableJoin(list, slot, this.table)) return this.retire()
    for (const row of this.parents.rows(token)) {
      for (const feeder of list.feeders) {
        const member = feeder.memberOf!(row)
        if (member) this.invalidate(member)
      }
    }
  }

  private retire(): void {
    this.isRetired = true
    this.dispose()
    for (const feeder of this.list.feeders) for (const member of feeder.held()) this.invalidate(member)
  }

  private invalidate(member: Member): void {
    if (member.subscriptions?.[this.slot]) return
    member.current &= ~(1 << this.slot)
    this.list.invalidate(member)
  }
}
