import { Observable, Subscription } from 'rxjs'
import type { Subscriber } from 'rxjs'
import { answersTo } from './query-answers.js'
import type { QueryAnswer } from './query-answers.js'
import type { StoreQuery } from './query-source.js'

export type ShownAnswer = QueryAnswer & {
  /** Whether the value is an answer: this query's or, while this one loads, the last one's. */
  readonly isAnswer: boolean
}

interface Watch {
  readonly query: StoreQuery
  readonly subscription: Subscription
  answer?: QueryAnswer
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
      const watch: Watch = { query, subscription: new Subscription() }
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
    const { kept, subscriber } = this
    const own = this.current?.answer
    if (!own) return
    if (own.status === 'loading' && isAnswered(kept?.answer)) {
      return subscriber!.next({ ...own, value: kept.answer.value, isAnswer: true })
    }
    this.kept = undefined
    subscriber!.next({ ...own, isAnswer: isAnswered(own) })
    kept?.subscription.unsubscribe()
  }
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
