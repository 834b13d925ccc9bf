import { Observable } from 'rxjs'
import type { Subscriber } from 'rxjs'
import { digestOfLists } from '../../protocol/digests.js'
import { NO_QUERIES } from '../../protocol/messages.js'
import type { AnswerChange, Demand } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import type { AnswerUpdate, StateUpdate } from '../rebase/state-update.js'
import type { AnswerSource, SourceHost, WantedQuery } from './answer-source.js'

/** A query that is open on the connection. */
interface AskedQuery {
  readonly number: number
  query: WantedQuery
  /** It was part of the first demand, which is answered before anything else is. */
  isFirst: boolean
  /** Another query has been closed since it was asked, which an answer that is under way may not reflect. */
  hasMoreRoom?: boolean
}

/** Tells a server that keeps queries current what has changed about the wants, and reads its answers. */
export class HubSource implements AnswerSource {
  readonly demand$ = new Observable<Demand>((subscriber) => {
    this.stop()
    this.connection = subscriber
    this.wasAsked = true
    this.host.schedule()
    return () => this.connection === subscriber && this.stop()
  })

  /** Set once the first demand of a connection has gone. */
  tracksRows = false
  private connection: Subscriber<Demand> | undefined
  private wasAsked = false
  private readonly asked = new Map<string, AskedQuery>()
  private watched = new RowSet()
  private lastNumber = 0
  /** The queries that have met a limit while idle ones took up room. */
  private readonly crowdedOut = new Set<string>()
  /** The idle queries that have been closed to make room. */
  private readonly displaced = new Set<string>()

  constructor(private readonly host: SourceHost) {}

  update(wanted: ReadonlyMap<string, WantedQuery>, pinned: RowSet): void {
    const { connection, asked, host } = this
    if (!connection) return this.reportIfUnsupported(wanted)
    this.makeRoom(wanted)
    const close: number[] = []
    const madeRoom = [...asked.keys()].some((id) => !wanted.has(id))
    for (const [id, { number }] of asked) {
      if (wanted.has(id) && !this.displaced.has(id) && !this.crowdedOut.has(id)) continue
      asked.delete(id)
      close.push(number)
    }
    for (const query of madeRoom ? asked.values() : []) query.hasMoreRoom = true
    this.crowdedOut.clear()
    const isFirst = !this.tracksRows
    const open = [...wanted.values()].flatMap((query) => {
      const known = asked.get(query.id)
      if (known) known.query = query
      if (known || this.displaced.has(query.id)) return []
      asked.set(query.id, { number: ++this.lastNumber, query, isFirst })
      const lists = host.answers.get(query.id)?.lists
      return { id: this.lastNumber, query: query.text, digest: lists && digestOfLists(lists) }
    })

    const watched = this.rowsToWatch(pinned)
    const [watch, unwatch] = [watched.without(this.watched).ids, this.watched.without(watched).ids]
    this.watched = watched
    this.tracksRows = true
    if (!isFirst && open.length + close.length === 0 && !watch && !unwatch) return
    connection.next({
      ...(open.length > 0 && { open }),
      ...(close.length > 0 && { close }),
      watch,
      unwatch,
      ...(isFirst && { held: host.rows.claim() }),
    })
  }

  answersIn({ queries }: StateUpdate): AnswerUpdate[] {
    if (!queries?.answers) return []
    const byNumber = new Map([...this.asked.values()].map((asked) => [asked.number, asked]))
    return queries.answers.flatMap((change) => {
      const asked = byNumber.get(change.id)
      return asked ? this.updateOf(asked, change) : []
    })
  }

  async refresh(): Promise<void> {}

  stop(): void {
    this.connection = undefined
    this.tracksRows = false
    this.watched = new RowSet()
    this.asked.clear()
  }

  private updateOf(asked: AskedQuery, change: AnswerChange): AnswerUpdate {
    const { id, text: query } = asked.query
    const { lists, isWhole, error } = change
    asked.isFirst = false
    const isInTheWay = (other: AskedQuery): boolean => other.query.isIdle
    if (error?.code === 'CLIENT_LIMIT' && (asked.hasMoreRoom || [...this.asked.values()].some(isInTheWay))) {
      this.crowdedOut.add(id)
      return { id, state: 'stale' }
    }
    if (error || isWhole) return { ...change, id, query }
    // The answer is as this tab has it, which the other tabs may not know.
    return lists
      ? { id, lists }
      : { id, query, lists: Object.fromEntries(this.host.answers.get(id)?.lists ?? []), isWhole: true }
  }

  private makeRoom(wanted: ReadonlyMap<string, WantedQuery>): void {
    const { displaced } = this
    for (const id of displaced) if (!wanted.get(id)?.isIdle) displaced.delete(id)
    if (this.crowdedOut.size === 0) return
    const idle = [...wanted.values()].filter(({ isIdle }) => isIdle)
    for (const { id } of idle) displaced.add(id)
    this.host.publish({ patches: [], answers: idle.map(({ id }) => ({ id, state: 'stale' })) })
  }

  /** Every row that the link holds is kept current, so no old or forbidden one lingers behind a cached result. */
  private rowsToWatch(pinned: RowSet): RowSet {
    const rows = new RowSet().addAll(pinned)
    for (const answer of this.host.answers.values()) {
      if (!answer.isCurrent && !this.asked.get(answer.id)?.isFirst) rows.addAll(answer.rows)
    }
    const { entities } = this.host.rows
    return rows.filter((entity) => entities.includes(entity))
  }

  private reportIfUnsupported(wanted: ReadonlyMap<string, WantedQuery>): void {
    const { parts, answers } = this.host
    const { state, reason } = parts.events.status.value
    if (reason !== NO_QUERIES && (this.wasAsked || state !== 'online')) return
    const error = { code: 'BAD_QUERY', reason: NO_QUERIES } as const
    const failed = [...wanted.values()].filter(({ id }) => !answers.get(id)?.error)
    if (failed.length > 0) {
      this.host.publish({ patches: [], answers: failed.map(({ id, text }) => ({ id, query: text, error })) })
    }
  }
}
