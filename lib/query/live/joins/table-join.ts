import type { Database } from '../../../tables/database.js'
import { NO_ROWS } from '../../../tables/lookup.js'
import type { Table } from '../../../tables/table.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { resultUnder } from '../../evaluate.js'
import type { Branch, Join, Node } from '../../node.js'
import type { IndexFeeder } from '../feeders.js'
import type { LiveList } from '../live-list.js'
import type { Member } from '../member.js'
import type { Flushable } from '../view.js'
import { JoinSubscription } from './joiner.js'
import { isLeafJoin, isSmall, keepIdentities } from './small-join.js'

/** Whether a node shows every row of its table, so that any row joined to one of them concerns it. */
function showsAll({ schema, stage, upstream, group, shown }: Node): boolean {
  return schema!.root === schema && stage.filters.length === 0 && !stage.windowed && !upstream && !group && !!shown
}

/** Whether a join is a leaf that every row makes by its own key, so that a token leads back to one parent. */
function followsKey({ schema }: Node, { relation, branches }: Join): boolean {
  const [branch] = branches
  if (branches.length !== 1 || relation.owner !== schema || !isLeafJoin(branch!)) return false
  const { holder, from } = branch!.through ?? branch!.hop
  return holder === 'target' && from.join() === schema.keyFields.join()
}

/** By slot, for those joins of a query's top list that can be wide. */
export function wideJoinsOf(list: LiveList, database: Database): (TableJoin | undefined)[] {
  const { node } = list
  if (!showsAll(node)) return []
  return node.joins.map((join, slot) =>
    slot >= node.decidingJoins && followsKey(node, join)
      ? new TableJoin(list, slot, join.branches[0]!, database)
      : undefined,
  )
}

/**
 * One join of a whole table. It keeps nothing for each parent: it hears of every change to the joined tables, finds the
 * parent by its key, and evaluates that one's rows again. A parent with many rows gets a link, as in any other list.
 */
export class TableJoin implements Flushable {
  readonly node: Node
  private readonly parents: Table
  private readonly touched = new Set<Token>()
  private readonly touchedFar = new Set<Token>()
  private readonly stops: (() => void)[]
  private queued = false

  constructor(
    private readonly list: LiveList,
    private readonly slot: number,
    private readonly branch: Branch,
    private readonly database: Database,
  ) {
    const { node, lookup, throughLookup } = branch
    this.node = node
    this.parents = database.table(list.node.schema!)
    this.stops = [(throughLookup ?? lookup).watchAll((token) => this.touch(this.touched, token))]
    if (throughLookup) this.stops.push(lookup.watchAll((token) => this.touch(this.touchedFar, token)))
  }

  /** The join's result for a member, or undefined if that takes a link. */
  resultFor(member: Member): unknown {
    return member.joined.length > 0 ? member.joined[this.slot] : this.evaluate(member.row.id)
  }

  flush(): void {
    const { touched, touchedFar } = this
    const { through, hop } = this.branch
    const junction = touchedFar.size > 0 && this.database.table(through!.target).lookup(hop.from)
    for (const token of touchedFar) {
      for (const { record } of junction ? junction.rows(token) : NO_ROWS) {
        const parent = tokenAt(record!, through!.to)
        if (parent !== undefined) touched.add(parent)
      }
    }
    for (const token of touched) this.refresh(token)
    touched.clear()
    if (junction) touchedFar.clear()
    this.queued = false
  }

  dispose(): void {
    for (const stop of this.stops) stop()
  }

  private touch(tokens: Set<Token>, token: Token): void {
    tokens.add(token)
    if (!this.queued) this.list.view.schedule(this)
    this.queued = true
  }

  private evaluate(token: Token): unknown {
    const { branch } = this
    const near = (branch.throughLookup ?? branch.lookup).rows(token)
    return isSmall(branch, near) ? resultUnder(branch, near) : undefined
  }

  private refresh(token: Token): void {
    const { list, slot, branch } = this
    const row = this.parents.rows.get(token)
    const member = row && (list.feeders[0] as IndexFeeder).memberOf(row)
    if (!member || member.subscriptions?.[slot]) return
    const before = member.joined[slot]
    const next = this.evaluate(token)
    if (next === undefined) {
      const target = list.view.listFor(branch, token, member.record, before)
      ;(member.subscriptions ??= [])[slot] = new JoinSubscription(list, member, branch, token, target)
    } else {
      const value = keepIdentities(before, next, this.node)
      if (value === before) return
      ;(member.joined as unknown[])[slot] = value
    }
    list.invalidate(member)
  }
}
