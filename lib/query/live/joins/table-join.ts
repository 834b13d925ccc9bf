import type { Database } from '../../../tables/database.js'
import { NO_ROWS } from '../../../tables/lookup.js'
import type { Table } from '../../../tables/table.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { resultUnder } from '../../evaluate.js'
import type { Branch, Node } from '../../node.js'
import type { IndexFeeder } from '../feeders.js'
import type { LiveList } from '../live-list.js'
import type { Flushable } from '../live-result.js'
import type { Member } from '../member.js'
import { hasFewRows } from './choose-join.js'
import { keepIdentities } from './keep-identities.js'

/**
 * One join of a whole table. It keeps nothing for each parent: it hears of every change to the joined tables, finds the
 * parent by its key, and evaluates that one's rows again. A parent with many rows is handed over to `subscribe`.
 */
export class TableJoin implements Flushable {
  readonly node: Node
  private readonly parents: Table
  private readonly touched = new Set<Token>()
  private readonly touchedTargets = new Set<Token>()
  private readonly stops: (() => void)[]
  private queued = false

  constructor(
    private readonly list: LiveList,
    private readonly slot: number,
    private readonly branch: Branch,
    private readonly database: Database,
    /** Gives a member a join of its own. The rows of `shown` keep their identities. */
    private readonly subscribe: (member: Member, shown: unknown) => void,
  ) {
    const { node, lookup, throughLookup } = branch
    this.node = node
    this.parents = database.table(list.node.schema!)
    this.stops = [(throughLookup ?? lookup).watchAll((token) => this.touch(this.touched, token))]
    if (throughLookup) this.stops.push(lookup.watchAll((token) => this.touch(this.touchedTargets, token)))
  }

  /** The join's result for a member, or undefined if the member has too many rows for it. */
  resultFor(member: Member): unknown {
    return member.joined ? member.joined[this.slot] : this.evaluate(member.row.id)
  }

  flush(): void {
    const { touched, touchedTargets } = this
    const { through, hop } = this.branch
    const pivots = touchedTargets.size > 0 && this.database.table(through!.target).lookup(hop.from)
    for (const token of touchedTargets) {
      for (const { record } of pivots ? pivots.rows(token) : NO_ROWS) {
        const parent = tokenAt(record!, through!.to)
        if (parent !== undefined) touched.add(parent)
      }
    }
    for (const token of touched) this.refresh(token)
    touched.clear()
    if (pivots) touchedTargets.clear()
    this.queued = false
  }

  dispose(): void {
    for (const stop of this.stops) stop()
  }

  private touch(tokens: Set<Token>, token: Token): void {
    tokens.add(token)
    if (!this.queued) this.list.host.schedule(this)
    this.queued = true
  }

  private evaluate(token: Token): unknown {
    const { branch } = this
    const firstHopRows = (branch.throughLookup ?? branch.lookup).rows(token)
    return hasFewRows(branch, firstHopRows) ? resultUnder(branch, firstHopRows) : undefined
  }

  private refresh(token: Token): void {
    const { list, slot } = this
    const row = this.parents.rows.get(token)
    const member = row && (list.feeders[0] as IndexFeeder).memberOf(row)
    if (!member || member.subscriptions?.[slot]) return
    const before = member.joined?.[slot]
    const next = this.evaluate(token)
    if (next === undefined) this.subscribe(member, before)
    else {
      const value = keepIdentities(before, next, this.node)
      if (value === before) return
      member.joined![slot] = value
    }
    list.invalidate(member)
  }
}
