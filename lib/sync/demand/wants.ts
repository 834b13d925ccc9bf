import type { SchedulerLike, Subscription } from 'rxjs'
import type { WantedQuery } from './answer-source.js'

/** The queries without a subscriber that one tab keeps open. Typing into a search field leaves one for each key. */
const MAX_IDLE = 20

interface OpenQuery {
  readonly text: string
  users: number
  timer?: Subscription | undefined
}

/** The queries that one tab has open. Each stays for a while after its last subscriber, in case it is needed again. */
export class Wants {
  /** The idle ones are in the order in which they became so. */
  private readonly open = new Map<string, OpenQuery>()
  private isClosed = false

  constructor(
    private readonly scheduler: SchedulerLike,
    private readonly keepMs: number,
    private readonly onChange: () => void,
  ) {}

  get queries(): WantedQuery[] {
    return [...this.open].map(([id, { text, users }]) => ({ id, text, isIdle: users === 0 }))
  }

  /** Returns the function that ends the use. It is told whether the query is worth keeping. */
  use(id: string, text: string): (isKept: boolean) => void {
    const query = this.open.get(id) ?? { text, users: 0 }
    this.open.set(id, query)
    query.timer?.unsubscribe()
    if (query.users++ === 0) this.onChange()
    return (isKept) => {
      if (--query.users > 0) return
      this.open.delete(id)
      if (isKept && this.keepMs > 0 && !this.isClosed) this.keep(id, query)
      this.onChange()
    }
  }

  close(): void {
    this.isClosed = true
    for (const id of [...this.open.keys()]) this.drop(id)
  }

  private keep(id: string, query: OpenQuery): void {
    this.open.set(id, query)
    for (const idle of this.queries.filter(({ isIdle }) => isIdle).slice(0, -MAX_IDLE)) this.drop(idle.id)
    if (this.keepMs === Infinity) return
    query.timer = this.scheduler.schedule(() => (this.drop(id), this.onChange()), this.keepMs)
    // On Node, this timer alone must not keep the process from ending.
    ;(query.timer as { id?: { unref?(): void } }).id?.unref?.()
  }

  private drop(id: string): void {
    this.open.get(id)?.timer?.unsubscribe()
    this.open.delete(id)
  }
}
