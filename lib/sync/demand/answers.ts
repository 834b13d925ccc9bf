import { SyncError } from '../../protocol/errors.js'
import { applyEdit } from '../../protocol/list-edits.js'
import { placesOf } from '../../protocol/queries.js'
import type { JoinQuery, ListAnswer, QueryFault, RemoteQuery } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import { tokenOf } from '../../values/key.js'
import type { AnswerUpdate } from '../rebase/state-update.js'
import type { FormerRecords } from './evaluation/versions.js'

const ERROR_CODES = {
  BAD_QUERY: 'QUERY_REFUSED',
  QUERY_LIMIT: 'QUERY_LIMIT',
  CLIENT_LIMIT: 'QUERY_LIMIT',
  UNAVAILABLE: 'TRANSPORT_FAILED',
} as const

/** Whether the query is going to be asked again. */
export function isPassing(error: Error): boolean {
  return error instanceof SyncError && error.code === 'TRANSPORT_FAILED'
}

export function familyOf(query: string): string {
  return JSON.stringify({ ...JSON.parse(query), limit: undefined })
}

/** What a link has last heard about one query. */
export class KnownAnswer {
  /** Undefined if the query has only ever failed. */
  lists: Map<string, ListAnswer> | undefined
  /** The lists are in step with the rows, and are kept so. */
  isCurrent = false
  fault: QueryFault | undefined
  error: SyncError | undefined
  /** For a server that does not keep lists current: the records that have changed since, as the lists knew them. */
  base: FormerRecords | undefined
  /** The same for the queries that differ only in their own limit. */
  readonly family: string
  /** For each place, the entity of its rows and that of their pivots. */
  private readonly entities: readonly JoinQuery['to'][]
  private listed: RowSet | undefined

  constructor(
    readonly id: string,
    readonly query: string,
    public usedAt: number,
  ) {
    const remote: RemoteQuery = JSON.parse(query)
    this.family = familyOf(query)
    this.entities = placesOf(remote).map((place) => (place as JoinQuery).to ?? [remote.model[0]])
  }

  /** The rows that the answer needs. */
  get rows(): RowSet {
    if (this.listed) return this.listed
    this.listed = new RowSet()
    for (const [name, { keys = [] }] of this.lists ?? []) {
      const entities = this.entities[parseInt(name)]!
      for (const item of keys) [item].flat().forEach((id, at) => this.listed!.add(entities[at]!, id))
    }
    return this.listed
  }

  /** What it counts for against a limit on keys. */
  get size(): number {
    return Math.max(1, this.rows.size, this.lists?.size ?? 0)
  }

  /** The update that gives another tab, or a storage, this answer. */
  get whole(): AnswerUpdate {
    const { id, query, lists, fault, isCurrent } = this
    return {
      id,
      query,
      ...(lists && { lists: Object.fromEntries(lists), isWhole: true }),
      ...(fault ? { error: fault } : !isCurrent && { state: 'stale' }),
    }
  }

  apply({ lists, isWhole, error, state }: AnswerUpdate): void {
    if (isWhole) [this.lists, this.base] = [new Map(), undefined]
    for (const [name, edit] of Object.entries(lists ?? {})) {
      if (edit) this.lists?.set(name, applyEdit(this.lists.get(name), edit))
      else this.lists?.delete(name)
    }
    if (lists) this.listed = undefined
    this.isCurrent = !error && !state && this.lists !== undefined
    if (error?.reason === this.fault?.reason) return
    this.fault = error
    this.error =
      error &&
      Object.assign(
        new SyncError(ERROR_CODES[error.code] ?? 'QUERY_REFUSED', error.reason),
        error.status && { status: error.status },
      )
  }
}

/** The answer that a storage or a state has. Undefined if it is damaged. */
export function answerFrom(update: AnswerUpdate, usedAt: number): KnownAnswer | undefined {
  try {
    const answer = new KnownAnswer(update.id, update.query!, usedAt)
    answer.apply(update)
    // Working out the size reads every list.
    return answer.size > 0 ? answer : undefined
  } catch {
    return undefined
  }
}

/** A link's answers, by id. Every tab has the same, since only the leading one changes them. */
export class Answers extends Map<string, KnownAnswer> {
  apply(update: AnswerUpdate, now: number): void {
    const { id, query, state } = update
    if (state === 'gone') return void this.delete(id)
    if (query !== undefined && !this.has(id)) this.set(id, new KnownAnswer(id, query, now))
    const answer = this.get(id)
    if (answer && (answer.isCurrent || !state)) answer.usedAt = now
    answer?.apply(update)
  }

  /** The longest answer among those of a family. Its lists say how far they reach, so they hold under any limit. */
  longestOf(family: string): KnownAnswer | undefined {
    const related = [...this.values()].filter((answer) => answer.family === family && answer.lists)
    return related.sort((a, b) => b.size - a.size)[0]
  }

  lists(entity: string, id: string): boolean {
    for (const { rows, base } of this.values()) {
      if (rows.has(entity, id) || base?.get(entity)?.has(tokenOf(id)!)) return true
    }
    return false
  }
}
