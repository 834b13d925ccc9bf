import type { StoredRecord } from '../../../model/record.js'
import type { Watcher } from '../../../tables/lookup.js'
import type { Token } from '../../../values/key.js'
import type { Join } from '../../node.js'
import { idsIn, treeBelow } from '../../tree.js'
import type { Vertex } from '../../tree.js'
import { LiveResult } from '../live-result.js'
import type { Reader, ResultHost } from '../live-result.js'

/** Where a tree join gets the results that it reads. They are shared within the query. */
export interface TreeSources {
  /** The relation one level below a record, or undefined if it leads nowhere. */
  direct(record: StoredRecord): LiveResult | undefined
  tree(id: Token): TreeJoin
}

/** The tree joins that are passing a change up. A queue, because a chain of them may be too long for the stack. */
const spreading: TreeJoin[] = []

/**
 * What lies below one record in a recursive include. A change only marks the record and its ancestors. Their trees are
 * built again when they are next read, which is after every deeper result has been flushed.
 */
export class TreeJoin extends LiveResult implements Vertex, Watcher {
  slot = 0
  isWhole = false
  tree: unknown = undefined
  private isChanged = true
  private sources = new Map<LiveResult, Reader>()

  constructor(
    host: ResultHost,
    private readonly join: Join,
    readonly id: Token,
    private readonly find: TreeSources,
  ) {
    super(host, join.branches[0]!.node, treeToken(id))
    join.tree!.table.byKey.watch(id, this)
  }

  get value(): unknown {
    return treeBelow(this, this.join.relation)
  }

  expand(): ReturnType<Vertex['expand']> {
    const { join, find } = this
    const { table } = join.tree!
    const record = table.get(this.id)
    const isOwner = record !== undefined && join.owns(record)
    const result = isOwner ? find.direct(record) : undefined
    const direct = result ? result.value : isOwner ? join.empty : undefined
    const below = idsIn(direct, table.schema).map(find.tree)
    this.read(result ? [result, ...below] : below)
    this.isChanged = false
    return { direct, below }
  }

  touch(): void {
    if (this.isChanged) return
    this.isChanged = true
    this.isWhole = false
    if (spreading.push(this) > 1) return
    for (const each of spreading) each.announce()
    spreading.length = 0
  }

  flush(): void {}

  dispose(): void {
    this.join.tree!.table.byKey.unwatch(this.id, this)
    this.read([])
  }

  private read(results: readonly LiveResult[]): void {
    const former = this.sources
    this.sources = new Map()
    for (const result of new Set(results)) {
      const reader = former.get(result) ?? { slot: 0, changed: () => this.touch() }
      if (!former.delete(result)) result.addReader(reader)
      this.sources.set(result, reader)
    }
    for (const [result, reader] of former) result.removeReader(reader)
  }
}

/** Sets a tree apart from the one-level results of the same join. No value has a token that starts like this. */
export function treeToken(id: Token): Token {
  return `\0tree ${id}`
}
