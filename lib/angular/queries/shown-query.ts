import { Observable, Subscription } from 'rxjs'
import type { Subscriber } from 'rxjs'
import { signatureOf } from '../../query/parameters.js'
import type { LinkParts } from '../../sync/link-parts.js'
import { answersTo, linksOf } from './query-answers.js'
import type { QueryAnswer } from './query-answers.js'
import type { StoreQuery } from './query-source.js'

export type ShownAnswer = QueryAnswer & {
  /** Whether the value is an answer: this query's or, while this one loads, the last one's. */
  readonly isAnswer: boolean
  /** The query has opened with an outdated result, which may lack rows, and the server is being asked for a new one. */
  readonly isRenewing?: boolean
}

interface Watch {
  readonly query: StoreQuery
  readonly subscription: Subscription
  answer?: QueryAnswer
  wasComplete: boolean
}

/**
 * The query that a screen shows. When the next one has to be fetched, the last one's result stands in for it. The last
 * one stays live for that time, so a row that is deleted meanwhile goes, and a logout leaves nothing on the screen.
 */
export class ShownQuery {
  private current: Watch | undefined
  private kept: Watch | undefined
  private subscriber: Subscriber<ShownAnswer> | undefined
  private isClosed = false

  /** Subscribing makes this the query that is shown. Only the next query, `clear` or `close` ends it. */
  show(query: StoreQuery): Observable<ShownAnswer> {
    return new Observable((subscriber) => {
      const earlier = [this.current, this.kept]
      const isSame =
        this.current?.query.schema === query.schema && signatureOf(this.current.query.plan) === signatureOf(query.plan)
      const watch: Watch = { query, subscription: new Subscription(), wasComplete: isSame && this.current!.wasComplete }
      this.kept = earlier.find((each) => each && standsIn(each, query))
      this.current = watch
      this.subscriber = subscriber
      watch.subscription.add(
        answersTo(query).subscribe({
          next: (answer) => ((watch.answer = answer), this.emit()),
          error: (error) => subscriber.error(error),
        }),
      )
      // The earlier ones end only now, so that an equal query reuses their live view.
      for (const each of earlier) if (each !== this.kept) each?.subscription.unsubscribe()
      if (this.isClosed) this.clear()
    })
  }

  clear(): void {
    const watches = [this.current, this.kept]
    this.current = this.kept = undefined
    for (const each of watches) each?.subscription.unsubscribe()
  }

  close(): void {
    this.isClosed = true
    this.clear()
  }

  private emit(): void {
    const { current, kept, subscriber } = this
    const own = current?.answer
    if (!own) return
    if (own.status === 'loading' && isAnswered(kept?.answer)) {
      return subscriber!.next({ ...own, value: kept.answer.value, isAnswer: true })
    }
    this.kept = undefined
    current.wasComplete ||= own.status === 'complete'
    // A link that is still connecting does not count, so that a hydrated page shows what the server has rendered.
    const isRenewing = own.status === 'cached' && !current.wasComplete && linksOf(current.query).every(isOnline)
    subscriber!.next({ ...own, isAnswer: isAnswered(own), isRenewing })
    kept?.subscription.unsubscribe()
  }
}

function isOnline({ events }: LinkParts): boolean {
  return events.status.value.state === 'online'
}

function isAnswered(answer: QueryAnswer | undefined): answer is QueryAnswer {
  return answer?.status === 'complete' || answer?.status === 'cached'
}

/** One record never stands in for another, since a button beside it would then act on the wrong one. */
function standsIn({ query, answer }: Watch, next: StoreQuery): boolean {
  const last = next.plan.at(-1)
  const isOneRecord = last?.kind === 'reduce' && last.reducer === 'first'
  return !isOneRecord && isAnswered(answer) && query.schema.root === next.schema.root
}
