import type { Subscription } from 'rxjs'
import type { AnswerUpdate, StateUpdate } from '../../rebase/state-update.js'
import type { AnswerSource, SourceHost, WantedQuery } from '../answer-source.js'
import type { KnownAnswer } from '../answers.js'
import { newsOf, QueryInterest } from './query-interest.js'
import { Renewal } from './renewal.js'
import type { FetchRound, RenewalHost } from './renewal.js'
import { restAnswers } from './rest-answer.js'
import { changesIn, keepBase, underWrites, writtenBy } from './update-news.js'

/** Answers queries with requests to a REST API, and asks again when something says that an answer may have changed. */
export class RestSource implements AnswerSource {
  readonly tracksRows = false
  private readonly host: RenewalHost
  private readonly renewals = new Map<string, Renewal>()
  private readonly interests = new WeakMap<KnownAnswer, QueryInterest>()
  /** Set while this tab leads. */
  private loads: Subscription | undefined
  private turns = 0
  /** The round whose answer is being applied. */
  private publishing: FetchRound | undefined

  constructor(host: SourceHost) {
    const publishFor = (round: FetchRound, update: StateUpdate): void => {
      this.publishing = round
      host.publish(update)
    }
    this.host = { ...host, fetch: restAnswers(host.parts), publishFor }
  }

  update(wanted: ReadonlyMap<string, WantedQuery>): void {
    const { host, renewals } = this
    this.loads ??= host.parts.readiness.changed.subscribe(host.schedule)
    for (const [id, renewal] of renewals) if (!wanted.has(id) && renewals.delete(id)) renewal.stop()
    this.turns++
    for (const [id, query] of wanted) {
      const renewal = renewals.get(id) ?? renewals.set(id, new Renewal(host, query)).get(id)!
      renewal.query = query
      renewal.startIfDue(this.turns)
    }
  }

  answersIn(update: StateUpdate): AnswerUpdate[] {
    const { parts, answers } = this.host
    const cause = this.publishing
    this.publishing = undefined
    if (update.isForgetting) parts.api!.forget(update.patches)
    if (update.isForgetting || update.entries) return []
    const written = writtenBy(parts, update)
    const moving = [...written, ...underWrites(parts, update)]
    for (const answer of moving.length > 0 ? answers.values() : []) {
      const { entities } = this.interestOf(answer)
      const own = moving.filter(({ path }) => entities.includes(String(path[0])))
      if (answer.lists && own.length > 0) keepBase(parts, answer, own, update)
    }
    if (this.renewals.size === 0) return []

    const writes = [...written.map(newsOf), ...(update.rekeys ?? []).map(({ entity }) => [entity, undefined] as const)]
    const changes = cause?.isEcho ? [] : changesIn(parts, update)
    return [...this.renewals].flatMap(([id, renewal]) => {
      const { interest, round } = renewal
      const isAnswered = update.answers?.some((answer) => answer.id === id)
      if (renewal.isWaiting && update.retired?.length) renewal.invalidate()
      if (writes.some((news) => interest.isConcerned(news))) {
        renewal.invalidate(writes.some((news) => interest.mayMove(news)) ? 'ambiguous' : 'stale')
      } else if (
        isAnswered ||
        (cause && round && round.number >= cause.number) ||
        !changes.some((news) => interest.mayMove(news))
      ) {
        return []
      } else renewal.invalidate('stale', !!cause)
      return this.staleUpdatesOf(id)
    })
  }

  async refresh(entity: string | undefined, isNews: boolean): Promise<void> {
    const { host } = this
    const concerned = [...this.renewals].filter(
      ([, { interest }]) => entity === undefined || interest.entities.includes(entity),
    )
    for (const [, renewal] of concerned) renewal.invalidate(isNews ? 'stale' : undefined)
    // An answer on screen stays complete while it is only being checked.
    const answers = concerned.flatMap(([id, { query }]) => (isNews || query.isIdle ? this.staleUpdatesOf(id) : []))
    const renewed = concerned.map(([, renewal]) => renewal.renewed())
    if (answers.length > 0) host.publish({ patches: [], answers })
    host.schedule()
    await Promise.all(renewed)
  }

  stop(): void {
    for (const renewal of this.renewals.values()) renewal.stop()
    this.renewals.clear()
    this.loads?.unsubscribe()
    this.loads = undefined
  }

  private staleUpdatesOf(id: string): AnswerUpdate[] {
    return this.host.answers.get(id)?.isCurrent ? [{ id, state: 'stale' }] : []
  }

  private interestOf(answer: KnownAnswer): QueryInterest {
    const { interests, host } = this
    return (
      interests.get(answer) ?? interests.set(answer, new QueryInterest(answer.query, host.parts.held!)).get(answer)!
    )
  }
}
