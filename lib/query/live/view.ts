import type { StoredRecord } from '../../model/record.js'
import type { Database } from '../../tables/database.js'
import type { Token } from '../../values/key.js'
import { chooseAccessPath } from '../access-path.js'
import { listedTokens } from '../join.js'
import type { Branch, Node } from '../node.js'
import { feederOf, IndexFeeder, StageFeeder } from './feeders.js'
import { isLeafJoin, SmallJoin } from './joins/small-join.js'
import { wideJoinsOf } from './joins/table-join.js'
import { LiveList } from './live-list.js'
import type { LiveResult } from './live-result.js'
import type { Feeder } from './member.js'

/** Something that a commit can leave with work to do. */
export interface Flushable {
  readonly node: Node
  flush(): void
}

/** One live query: a tree of lists, in which parents with the same join token share one. */
export class View {
  readonly root: LiveList
  closed = false
  private readonly shared = new Map<Node, Map<unknown, LiveResult>>()
  /** The lists to flush, by depth. */
  private readonly queue: Flushable[][] = []
  private readonly orphans: LiveResult[] = []
  private waiting = false
  private changed = false

  /** `onDirty` is called once for each commit that concerns the view. */
  constructor(
    node: Node,
    private readonly onDirty: () => void,
  ) {
    this.root = new LiveList(this, node, undefined)
    this.root.addReader({ slot: 0, changed: () => (this.changed = true) })
  }

  open(database: Database): void {
    const { lookup, tokens } = chooseAccessPath(database, this.root.node)
    this.root.wideJoins = wideJoinsOf(this.root, database)
    this.feed(this.root, (list) => tokens.map((token) => new IndexFeeder(list, lookup, token)))
  }

  /** The list of the rows that `record` is related to. A new one keeps the identities in `shown`. */
  listFor(branch: Branch, token: Token, record: StoredRecord, shown?: unknown): LiveResult {
    const { node, hop, lookup } = branch
    let lists = this.shared.get(node)
    if (!lists) this.shared.set(node, (lists = new Map()))
    const known = lists.get(token)
    if (known) return known
    if (isLeafJoin(branch)) {
      const small = new SmallJoin(this, branch, token)
      lists.set(token, small)
      small.load(shown)
      return small
    }
    const list = new LiveList(this, node, token)
    lists.set(token, list)
    this.feed(list, (first) => {
      if (hop.list) {
        return listedTokens(hop, record).map((key, position) => new IndexFeeder(first, lookup, key, hop, position))
      }
      return [feederOf(first, branch, token)]
    })
    return list
  }

  schedule(list: Flushable): void {
    ;(this.queue[list.node.depth] ??= []).push(list)
    if (!this.waiting) this.onDirty()
    this.waiting = true
  }

  /** A list has lost its last reader. It stays until the flush ends, since a row that moves may read it again. */
  orphan(list: LiveResult): void {
    this.orphans.push(list)
  }

  /** Brings every list up to date, the deepest first, and says whether the result changed. */
  flush(): boolean {
    this.changed = false
    for (let depth = this.queue.length - 1; depth >= 0; depth--) {
      const lists = this.queue[depth]
      while (lists?.length) lists.pop()!.flush()
    }
    this.sweep()
    this.waiting = false
    return this.changed
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    this.root.dispose()
    for (const join of this.root.wideJoins) join?.dispose()
    for (const lists of this.shared.values()) for (const list of lists.values()) list.dispose()
    this.shared.clear()
  }

  private sweep(): void {
    for (let list = this.orphans.pop(); list; list = this.orphans.pop()) {
      if (list.readers.length === 0 && this.shared.get(list.node)!.delete(list.token)) list.dispose()
    }
  }

  /** Connects a list to the tables, through the lists of its earlier stages if it has any, and loads it. */
  private feed(list: LiveList, taps: (firstStage: LiveList) => Feeder[]): void {
    const { upstream } = list.node
    if (!upstream) list.feeders = taps(list)
    else {
      const relay = new StageFeeder(list, new LiveList(this, upstream, list.token))
      list.feeders = [relay]
      this.feed(relay.upstream, taps)
    }
    list.load()
  }
}
