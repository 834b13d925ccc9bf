import { pathFrom } from '../../../model/hop.js'
import type { StoredRecord } from '../../../model/record.js'
import type { Database } from '../../../tables/database.js'
import type { Table } from '../../../tables/table.js'
import type { Token } from '../../../values/key.js'
import { joinToken } from '../../join.js'
import type { Branch, Join, Node } from '../../node.js'
import { StructuralSharing } from '../../structural-sharing.js'
import type { LiveList } from '../live-list.js'
import type { LiveResult, Reader } from '../live-result.js'
import type { JoinSubscription, Member } from '../member.js'
import { isFlat, suitsKeyJoin, suitsTableJoin } from './choose-join.js'
import { KeyJoin } from './key-join.js'
import { ListJoin } from './list-join.js'
import { SmallJoin } from './small-join.js'
import { TableJoin, TOO_MANY } from './table-join.js'
import { TreeJoin, treeToken } from './tree-join.js'

/** A member's subscription to a result that it may share with others. */
class ResultReader implements JoinSubscription, Reader {
  slot = 0

  constructor(
    private readonly list: LiveList,
    private readonly member: Member,
    readonly branch: Branch,
    private readonly target: LiveResult,
  ) {
    target.addReader(this)
  }

  get token(): Token {
    return this.target.token!
  }

  get value(): unknown {
    const { target } = this
    const { value } = target
    // A tree in which a cycle is cut is built anew each time.
    if (target instanceof TreeJoin && !target.isWhole) this.member.sharing ??= new StructuralSharing()
    return value
  }

  changed(): void {
    this.list.invalidate(this.member)
  }

  end(): void {
    this.target.removeReader(this)
  }
}

/**
 * Makes the joins of one live query, each of the cheapest kind that suits it. Parents with one token share a result.
 */
export class Joiner {
  private readonly shared = new Map<Node, Map<Token | undefined, LiveResult>>()
  /** By join slot of the top list. */
  private readonly tableJoins: (TableJoin | undefined)[] = []
  private readonly table: Table

  constructor(
    private readonly top: LiveList,
    private readonly database: Database,
  ) {
    this.table = database.table(top.node.schema!)
  }

  resultFor(list: LiveList, member: Member, slot: number): unknown {
    if (list !== this.top || member.subscriptions?.[slot]) return this.subscribedResult(list, member, slot)
    const tableJoin = this.tableJoinAt(slot)
    const result = tableJoin ? tableJoin.resultFor(member) : TOO_MANY
    if (result !== TOO_MANY) return result
    // What a table join has shown keeps its identity, also if other parents have made the shared result.
    const shown = this.tableJoins[slot] && member.joined![slot]
    if (shown) member.sharing ??= new StructuralSharing()
    return this.subscribedResult(list, member, slot, shown)
  }

  /** Disposes of a shared result, unless it has found a reader again. */
  release(result: LiveResult): void {
    if (!result.isRead && this.shared.get(result.node)!.delete(result.token)) result.dispose()
  }

  close(): void {
    for (const join of this.tableJoins) join?.dispose()
    for (const results of this.shared.values()) for (const result of results.values()) result.dispose()
    this.shared.clear()
  }

  /** It is made once the list has grown large. Members that have a subscription by then keep it. */
  private tableJoinAt(slot: number): TableJoin | undefined {
    const { top, table, tableJoins } = this
    const known = tableJoins[slot]
    if (known && !known.isRetired) return known
    if (!suitsTableJoin(top, slot, table)) return undefined
    return (tableJoins[slot] = new TableJoin(top, slot, table, this.database))
  }

  /** Subscribes a member to the result that its record leads to now, and returns that result. */
  private subscribedResult(list: LiveList, member: Member, slot: number, shown?: unknown): unknown {
    const { joins } = list.node
    member.current &= ~(1 << slot)
    const { record } = member
    const subscriptions = (member.subscriptions ??= new Array<JoinSubscription | undefined>(joins.length))
    const join = joins[slot]!
    const owned = join.owns(record)
    const branch = owned ? pathFrom(join.branches, record) : undefined
    const token = branch && (join.tree ? treeToken(member.row.id) : joinToken(branch, record))
    let subscription = subscriptions[slot]
    if (subscription && (subscription.branch !== branch || subscription.token !== token)) {
      subscription.end()
      subscription = subscriptions[slot] = undefined
      if (join.relation.many) member.sharing ??= new StructuralSharing()
    }
    if (!branch || token === undefined) return owned ? join.empty : undefined
    if (!subscription && suitsKeyJoin(list.node, slot, branch)) subscription = new KeyJoin(list, member, branch, token)
    else if (!subscription) {
      const target = join.tree ? this.sharedTree(join, member.row.id) : this.sharedResult(branch, token, record, shown)
      subscription = new ResultReader(list, member, branch, target)
    }
    return (subscriptions[slot] = subscription).value
  }

  private sharedResult(branch: Branch, token: Token, parent: StoredRecord, shown: unknown): LiveResult {
    const results = this.resultsOf(branch)
    const known = results.get(token)
    if (known) return known
    const result = new (isFlat(branch) ? SmallJoin : ListJoin)(this.top.host, branch, token)
    // It is listed before it loads, so that `close` finds it if a user's function throws.
    results.set(token, result)
    if (result instanceof ListJoin) result.load(parent)
    else result.load(shown)
    return result
  }

  private sharedTree(join: Join, id: Token): TreeJoin {
    const branch = join.branches[0]!
    const results = this.resultsOf(branch)
    const known = results.get(treeToken(id))
    if (known) return known as TreeJoin
    const tree = new TreeJoin(this.top.host, join, id, {
      direct: (record) => {
        const token = pathFrom(join.branches, record) && joinToken(branch, record)
        return token === undefined ? undefined : this.sharedResult(branch, token, record, undefined)
      },
      tree: (below) => this.sharedTree(join, below),
    })
    results.set(tree.token, tree)
    return tree
  }

  private resultsOf({ node }: Branch): Map<Token | undefined, LiveResult> {
    let results = this.shared.get(node)
    if (!results) this.shared.set(node, (results = new Map()))
    return results
  }
}
