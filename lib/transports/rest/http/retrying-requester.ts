import { asyncScheduler, Subscription } from 'rxjs'
import type { Observer } from 'rxjs'
import { SyncError } from '../../../protocol/errors.js'
import type { RequestActivity } from '../../../protocol/record-api.js'
import { messageOf } from '../../../values/errors.js'
import { backoff } from '../../backoff.js'
import type { RestOptions } from '../options.js'
import type { Call } from './call.js'
import type { ExactJson } from './exact-json.js'
import { Health } from './health.js'
import { readReply, retryAfter, verdictOf } from './reply.js'
import type { Reply } from './reply.js'

/** An attempt that has got no answer. It failed while asking for the headers, making the body, or on the network. */
interface NoReply {
  readonly stage: 'headers' | 'body' | 'network'
  readonly error: unknown
}

/**
 * Makes requests until they have a final answer: a few at a time, with backoff, and none while the credentials are bad.
 */
export class RetryingRequester {
  /** While it is set, no request starts. */
  isPaused = false
  /** The server does not accept the credentials. */
  isBlocked = false
  readonly health = new Health()
  private readonly work = new Subscription()
  private open = 0
  /** The requests without a final answer, and those of them that have failed at least once. */
  private readonly calls = new Set<Call>()
  private readonly repeated = new Set<Call>()
  private readonly queue: (() => void)[] = []
  private readonly sleepers = new Set<() => void>()
  /** Counts renewals of the credentials. A 401 for older ones says nothing of the new. */
  private credentials = 0
  /**
   * The credentials have been renewed, and the server has not accepted them yet. Another 401 then starts no renewal.
   */
  private isRenewalUntested = false

  private isProbing = false

  constructor(
    private readonly options: RestOptions,
    private readonly json: ExactJson,
    /** Called when `health` or `isBlocked` may have changed. */
    private readonly onChange: () => void,
    private readonly activity?: Observer<RequestActivity>,
  ) {}

  /** Rejects only if there was no answer at all. It never settles once closed. */
  async request(first: Call): Promise<Reply> {
    this.calls.add(first)
    if (first.isRetry) this.repeated.add(first)
    this.showActivity()
    try {
      return await this.repeat(first)
    } finally {
      for (const calls of [this.calls, this.repeated]) calls.delete(first)
      this.showActivity()
      this.health.ended(first)
      this.onChange()
    }
  }

  /** Goes on at once with what was waiting for the network or for credentials. */
  resume(): void {
    if (this.isBlocked) {
      this.isBlocked = false
      this.credentials++
      this.onChange()
    }
    for (const wake of [...this.sleepers]) wake()
    this.admit()
  }

  sleep(ms: number, canBeWoken = true): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.sleepers.delete(wake)
        resolve()
      }
      if (canBeWoken) this.sleepers.add(wake)
      this.work.add((this.options.scheduler ?? asyncScheduler).schedule(wake, ms))
    })
  }

  get isClosed(): boolean {
    return this.work.closed
  }

  close(): void {
    this.activity?.next('idle')
    this.work.unsubscribe()
  }

  private showActivity(): void {
    const { calls, repeated } = this
    if (!this.isClosed) {
      this.activity?.next(calls.size > repeated.size ? 'asking' : calls.size > 0 ? 'retrying' : 'idle')
    }
  }

  private async repeat(first: Call): Promise<Reply> {
    const { maxAttempts = 8 } = this.options
    for (let call = first, attempt = 1, faults = 0; ; attempt++) {
      await this.waitForSlot()
      const { credentials } = this
      const outcome: Reply | NoReply =
        first.wanted?.closed || this.work.closed
          ? { stage: 'body', error: new SyncError('TRANSPORT_FAILED', 'the request was cancelled.') }
          : await this.attempt(call)
      this.open--
      if (this.work.closed) return new Promise(() => undefined)
      const reply = 'stage' in outcome ? undefined : outcome
      const verdict = reply && verdictOf(reply)
      if (verdict === 'unauthorized' && credentials === this.credentials) this.block()
      else if (reply && verdict !== 'unauthorized' && !this.isBlocked) this.isRenewalUntested = false
      this.admit()
      if (verdict === 'unauthorized') {
        call = (await first.renew?.()) ?? call
        continue
      }
      const wait = Math.max(backoff(attempt - 1, this.options), reply ? retryAfter(reply) : 0)
      const isLast =
        (!!reply && !!first.isFinal?.(reply)) ||
        attempt >= (first.attempts ?? Infinity) ||
        (verdict === 'faulty' && ++faults >= maxAttempts)
      if ('stage' in outcome) {
        if (outcome.stage === 'body') throw outcome.error
        if (isLast) throw errorOf(outcome)
        // A call with few attempts reports no outage: once it gave up, nothing would ever report the end of that.
        const isBadOption = outcome.stage === 'headers'
        const error = isBadOption ? errorOf(outcome) : outcome.error
        if (!first.attempts && this.health.unanswered(first, error, isBadOption)) void this.probe()
      } else {
        const isFinal = isLast || verdict === 'done' || verdict === 'refused'
        this.health.answered(first, outcome, !isFinal)
        if (isFinal) return outcome
      }
      this.repeated.add(first)
      this.showActivity()
      first.onRetry?.(reply)
      this.onChange()
      await this.sleep(wait, !reply)
      call = (await first.renew?.()) ?? call
    }
  }

  /** Tells a server that is away from one request that cannot get through, which must not hold up the others. */
  private async probe(): Promise<void> {
    if (this.isProbing || this.isPaused || this.isBlocked) return
    const call = this.health.probe!
    this.isProbing = true
    const outcome = await this.attempt(call)
    this.isProbing = false
    if ('stage' in outcome || this.work.closed) return
    this.health.answered(call, outcome, false)
    this.onChange()
  }

  private block(): void {
    if (this.isBlocked) return
    this.isBlocked = true
    this.onChange()
    const { refresh } = this.options
    if (!refresh || this.isRenewalUntested) return
    this.isRenewalUntested = true
    // If it fails, the link stays blocked, which is how the app hears of it.
    Promise.resolve()
      .then(refresh)
      .then(
        () => this.resume(),
        () => undefined,
      )
  }

  private waitForSlot(): Promise<void> {
    return new Promise((resolve) => {
      this.queue.push(resolve)
      this.admit()
    })
  }

  private admit(): void {
    while (
      this.queue.length > 0 &&
      this.open < (this.options.concurrency ?? 6) &&
      !(this.isBlocked || this.isPaused || this.work.closed)
    ) {
      this.open++
      this.queue.shift()!()
    }
  }

  private async attempt(call: Call): Promise<Reply | NoReply> {
    const { fetch = globalThis.fetch, timeoutMs = 30_000, scheduler = asyncScheduler } = this.options
    const controller = new AbortController()
    const timer = new Subscription(() => controller.abort())
    let stage: NoReply['stage'] = 'headers'
    const timeout = new Promise<never>((_, reject) =>
      timer.add(scheduler.schedule(() => reject(new Error(`No answer came in ${timeoutMs} ms.`)), timeoutMs)),
    )
    const answer = async (): Promise<Reply> => {
      const headers = await call.headers()
      // The link may have been reset while the headers were awaited, and they may be the next user's.
      if (controller.signal.aborted) throw new Error('The request was cancelled.')
      stage = 'body'
      const body = call.body?.(headers)
      stage = 'network'
      return readReply(
        call,
        await fetch(call.url, { method: call.method, headers, body, signal: controller.signal }),
        this.json,
      )
    }
    this.work.add(timer)
    try {
      return await Promise.race([answer(), timeout])
    } catch (error) {
      return { stage, error }
    } finally {
      timer.unsubscribe()
    }
  }
}

function errorOf({ stage, error }: NoReply): SyncError {
  return stage === 'headers'
    ? new SyncError('BAD_OPTION', `headers() failed. ${messageOf(error)}`)
    : new SyncError('TRANSPORT_FAILED', `the request failed. ${messageOf(error)}`)
}
