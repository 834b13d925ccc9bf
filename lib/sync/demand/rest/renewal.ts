import { Subscription } from 'rxjs'
import type { Observable } from 'rxjs'
import { faultError, SyncError } from '../../../protocol/errors.js'
import type { RemoteQuery } from '../../../protocol/queries.js'
import type { StateUpdate } from '../../rebase/state-update.js'
import type { SourceHost, WantedQuery } from '../answer-source.js'
import { QueryInterest } from './query-interest.js'
import { faultOf } from './rest-answer.js'
import type { RestAnswer } from './rest-answer.js'
import { isAmbiguous, mustWait } from './writes-in-flight.js'

const [RETRY_MS, MAX_RETRY_MS] = [1000, 30_000]

/** One attempt to fetch an answer. */
export interface FetchRound {
  readonly work: Subscription
  /** The rounds that start together have the same number. */
  readonly number: number
  /** It was caused only by another query's reply. What it brings then causes no further one, so no two queries loop. */
  readonly isEcho: boolean
  readonly waiters: ((error?: unknown) => void)[]
  /** What has happened meanwhile: something that its answer may lack, or a write that it may or may not have. */
  overtaken?: 'stale' | 'ambiguous'
}

export interface RenewalHost extends SourceHost {
  fetch(query: RemoteQuery, isRetry: boolean): Observable<RestAnswer>
  publishFor(round: FetchRound, update: StateUpdate): void
}

/** Keeps the answer of one query up to date, with at most one round of requests at a time. */
export class Renewal {
  readonly interest: QueryInterest
  round: FetchRound | undefined
  /** An answer was thrown away because of a write in flight, so another is due once that has been taken or refused. */
  isWaiting = false
  private due: 'no' | 'echo' | 'yes'
  private readonly waiters: FetchRound['waiters'] = []
  private retry: Subscription | undefined
  private failures = 0

  constructor(
    private readonly host: RenewalHost,
    public query: WantedQuery,
  ) {
    this.interest = new QueryInterest(query.text, host.parts.held!)
    this.due = host.answers.get(query.id)?.isCurrent ? 'no' : 'yes'
  }

  /** The answer is to be fetched again, as soon as the query has a subscriber. */
  invalidate(overtaken?: FetchRound['overtaken'], isEcho = false): void {
    if (this.due !== 'yes') this.due = isEcho ? 'echo' : 'yes'
    if (this.round && overtaken && this.round.overtaken !== 'ambiguous') this.round.overtaken = overtaken
  }

  /** Settles with the next round that starts, or when it turns out that none is going to for now. */
  renewed(): Promise<void> {
    return new Promise((resolve, reject) => this.waiters.push((error) => (error ? reject(error) : resolve())))
  }

  startIfDue(number: number): void {
    const { host, interest } = this
    const { parts } = host
    if (parts.events.paused.value) return
    // The requests go on until the server is back, but nobody is kept waiting for that.
    if (this.round && parts.events.status.value.state === 'offline') {
      const error = new SyncError(
        'TRANSPORT_FAILED',
        'the server cannot be reached. The queries are renewed when it can.',
      )
      for (const waiters of [this.round.waiters, this.waiters]) settle(waiters, error)
      const { id } = this.query
      if (host.answers.get(id)?.isCurrent) host.publish({ patches: [], answers: [{ id, state: 'stale' }] })
    }
    if (this.due === 'no' || this.round) return
    // A tab that has the models for the query takes the lead.
    const isKnown = interest.entities.every((entity) => parts.optimistic.database.tables.has(entity))
    if (this.query.isIdle || !isKnown || mustWait(host, interest)) return settle(this.waiters)
    if (interest.entities.some((entity) => parts.readiness.awaits(entity))) return
    const round = (this.round = {
      work: new Subscription(),
      number,
      isEcho: this.due === 'echo',
      waiters: this.waiters.splice(0),
    })
    this.due = 'no'
    this.retry?.unsubscribe()
    const end = (finish: () => unknown): void =>
      host.whenIdle(() => {
        if (this.round !== round) return
        this.round = undefined
        const error = finish()
        round.work.unsubscribe()
        settle(round.waiters, error)
        host.schedule()
      })
    round.work.add(
      host.fetch(interest.remote, this.failures > 0 && round.waiters.length === 0).subscribe({
        next: (answer) => end(() => this.take(round, answer)),
        error: (error) => end(() => this.fail(round, error)),
      }),
    )
  }

  stop(): void {
    const { round } = this
    this.round = undefined
    this.retry?.unsubscribe()
    round?.work.unsubscribe()
    settle([...(round?.waiters ?? []), ...this.waiters.splice(0)])
  }

  private take(round: FetchRound, answer: RestAnswer): void {
    const { host } = this
    const { id, text: query } = this.query
    // The answer to the write in flight starts another round.
    if (round.overtaken === 'ambiguous' || isAmbiguous(host, this.interest, answer)) return void (this.isWaiting = true)
    const { patches, faults } = answer.finish()
    this.failures = 0
    this.isWaiting = false
    for (const fault of faults) host.parts.events.errors.next(faultError(fault))
    const state = round.overtaken && 'stale'
    host.publishFor(round, {
      patches,
      answers: [{ id, query, lists: answer.lists, isWhole: true, ...(state && { state }) }],
    })
  }

  private fail(round: FetchRound, thrown: unknown): unknown {
    const { host } = this
    const { id, text: query } = this.query
    const error = faultOf(thrown)
    if (round.overtaken === 'ambiguous') return undefined
    host.publishFor(round, { patches: [], answers: [{ id, query, error }] })
    if (error.code !== 'UNAVAILABLE') return undefined
    const delay = Math.min(RETRY_MS * 2 ** this.failures++, MAX_RETRY_MS)
    this.retry = host.parts.options.scheduler.schedule(() => (this.invalidate(), host.schedule()), delay)
    return thrown
  }
}

function settle(waiters: FetchRound['waiters'], error?: unknown): void {
  for (const waiter of waiters.splice(0)) waiter(error)
}
