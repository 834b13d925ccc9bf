import type { Database } from '../../tables/database.js'
import type { Node } from '../node.js'
import { Joiner } from './joins/joiner.js'
import { LiveList } from './live-list.js'
import type { ListHost } from './live-list.js'
import type { Flushable, LiveResult } from './live-result.js'
import type { Member } from './member.js'
import { topFeeders } from './top-feeders.js'

/** One live query: its top list, the joins below it, and the order in which a commit brings them up to date. */
export class View implements ListHost {
  readonly root: LiveList
  closed = false
  private readonly joiner: Joiner
  /** The work to flush, by the depth of its node. */
  private readonly queue: Flushable[][] = []
  private readonly orphans: LiveResult[] = []
  private waiting = false
  private changed = false

  /** `onDirty` is called once for each commit that concerns the view. */
  constructor(
    node: Node,
    private readonly database: Database,
    private readonly onDirty: () => void,
  ) {
    this.root = new LiveList(this, node, undefined)
    this.root.addReader({ slot: 0, changed: () => (this.changed = true) })
    this.joiner = new Joiner(this.root, database)
  }

  get hasMoves(): boolean {
    return this.database.moves.length > 0
  }

  open(): void {
    this.root.connect((list) => topFeeders(list, this.database))
  }

  join(list: LiveList, member: Member, slot: number): unknown {
    return this.joiner.resultFor(list, member, slot)
  }

  schedule(work: Flushable): void {
    ;(this.queue[work.node.depth] ??= []).push(work)
    if (!this.waiting) this.onDirty()
    this.waiting = true
  }

  /** The result is kept until the flush ends, because a row that moves may read it again. */
  orphan(result: LiveResult): void {
    this.orphans.push(result)
  }

  /** Brings every result up to date, the deepest first, and says whether the query's own has changed. */
  flush(): boolean {
    this.changed = false
    for (let depth = this.queue.length - 1; depth >= 0; depth--) {
      const work = this.queue[depth]
      while (work?.length) work.pop()!.flush()
    }
    while (this.orphans.length > 0) this.joiner.release(this.orphans.pop()!)
    this.waiting = false
    return this.changed
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    this.root.dispose()
    this.joiner.close()
  }
}
