import { nanoid } from 'nanoid'
import { RowSet } from '../../protocol/row-set.js'
import type { WantsMessage } from '../offline/tab-messages.js'
import { post } from '../offline/tab-parts.js'
import type { TabParts } from '../offline/tab-parts.js'
import type { WantedQuery } from './answer-source.js'

/** The leader calls the roll after this many ticks, and gives up on a tab that has missed this many calls. */
const [TICKS_PER_CALL, MISSED_CALLS] = [20, 3]

/** How the tabs of a link tell the leading one what they need. */
export class TabWants {
  private readonly name = nanoid(8)
  /** What the other tabs want, with the number of calls that each has missed. */
  private readonly others = new Map<string, { readonly wants: WantsMessage; missed: number }>()
  private posted: string | undefined
  private ticks = 0

  constructor(private readonly tab: () => TabParts | undefined) {}

  /** The wants of all tabs, given those of this one. */
  merged(own: readonly WantedQuery[], pinned: RowSet): [Map<string, WantedQuery>, RowSet] {
    const others = [...this.others.values()].map(({ wants }) => wants)
    const queries = new Map<string, WantedQuery>()
    for (const query of [...own, ...others.flatMap((wants) => wants.queries)]) {
      if (!query.isIdle || !queries.has(query.id)) queries.set(query.id, query)
    }
    for (const { rows } of others) pinned.addAll(RowSet.of(rows))
    return [queries, pinned]
  }

  /** Posts this tab's wants, unless the leader has them already. */
  tell(queries: readonly WantedQuery[], pinned: RowSet): void {
    const tab = this.tab()
    const message: WantsMessage = { type: 'wants', tab: this.name, queries, rows: pinned.ids }
    const text = JSON.stringify(message)
    if (!tab || text === this.posted) return
    if (this.posted === undefined) this.announce()
    this.posted = text
    post(tab, message)
  }

  /** Tells the other tabs which entities this one has on demand. */
  announce(): void {
    const tab = this.tab()
    if (tab) post(tab, { type: 'on demand', entities: [...tab.host.onDemand] })
  }

  /** The next `tell` posts in any case. */
  forgetPosted(): void {
    this.posted = undefined
  }

  hear(wants: WantsMessage): void {
    this.others.set(wants.tab, { wants, missed: 0 })
  }

  callRoll(): void {
    const tab = this.tab()
    for (const [name, other] of this.others) if (++other.missed > MISSED_CALLS) this.others.delete(name)
    if (tab) post(tab, { type: 'roll call' })
  }

  /** Says whether the roll has been called. */
  tick(): boolean {
    if (++this.ticks % TICKS_PER_CALL > 0) return false
    this.callRoll()
    return true
  }
}
