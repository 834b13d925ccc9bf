import { asyncScheduler, Subscription } from 'rxjs'
import { SyncError } from '../../protocol/errors.js'
import type { StatusEvent } from '../../protocol/transport.js'
import { messageOf } from '../../values/errors.js'
import { backoff } from '../backoff.js'
import type { Fetch, RestOptions } from './options.js'
import { readReply, retryAfter, verdictOf } from './reply.js'
import type { Reply } from './reply.js'

export interface Call {
  readonly method: string
  readonly url: string
  readonly body?: string | undefined
  headers(): Promise<Record<string, string>>
  /** The default is to go on for as long as the server is away or busy. */
  readonly attempts?: number
  /** Once this is closed, no further attempt is made. */
  readonly wanted?: Subscription
}

/**
 * Makes requests until they have a final answer: a few at a time, with backoff, and none while the credentials are bad.
 */
export class RetryingRequester {
  /** While it is set, no request starts. */
  isPaused = false
  private readonly work = new Subscription()
  private open = 0
  private readonly queue: (() => void)[] = []
  private readonly sleepers = new Set<() => void>()
  private blocked = false
  /** Counts renewals of the credentials. A 401 for older ones says nothing of the new. */
  private credentials = 0
  /**
   * The credentials have been renewed, and the server has not accepted them yet. Another 401 then starts no renewal.
   */
  private isRenewalUntested = false

  constructor(
    private readonly options: RestOptions & { readonly fetch: Fetch },
    private readonly onState: (state: StatusEvent['state'] | 'failing', reason?: string) => void,
  ) {}

  /** Rejects only if there was no answer at all. It never settles once closed. */
  async request(call: Call): Promise<Reply> {
    const { maxAttempts = 8 } = this.options
    for (let attempt = 1, faults = 0; ; attempt++) {
      await this.waitForSlot()
      if (this.work.closed) return new Promise(() => undefined)
      if (call.wanted?.closed) {
        this.open--
        this.admit()
        throw new SyncError('TRANSPORT_FAILED', 'the request was cancelled.')
      }
      const { credentials } = this
      const reply = await this.attempt(call).catch((error: unknown) =>
        error instanceof SyncError
          ? error
          : new SyncError('TRANSPORT_FAILED', `the request failed. ${messageOf(error)}`),
      )
      this.open--
      if (this.work.closed) return new Promise(() => undefined)
      const verdict = reply instanceof Error ? 'unreachable' : verdictOf(reply)
      if (verdict === 'unauthorized' && credentials === this.credentials) this.block()
      else if (verdict !== 'unauthorized' && !this.blocked) {
        this.isRenewalUntested &&= verdict === 'unreachable'
        // A call with few attempts does not report 'offline': once it gave up, nothing would ever report 'online'
        // again.
        if (verdict !== 'unreachable' || !call.attempts) this.report(reply)
      }
      this.admit()
      if (verdict === 'unauthorized') continue
      if (
        verdict === 'done' ||
        verdict === 'refused' ||
        attempt === call.attempts ||
        (verdict === 'faulty' && ++faults >= maxAttempts)
      ) {
        if (reply instanceof Error) throw reply
        return reply
      }
      const wait = backoff(attempt - 1, this.options)
      await this.sleep(reply instanceof Error ? wait : Math.max(wait, retryAfter(reply)), reply instanceof Error)
    }
  }

  /** Goes on at once with what was waiting for the network or for credentials. */
  resume(): void {
    if (this.blocked) {
      this.blocked = false
      this.credentials++
      this.onState('online')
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

  close(): void {
    this.work.unsubscribe()
  }

  private report(reply: Reply | SyncError): void {
    if (!(reply instanceof SyncError)) {
      this.onState(['wait', 'faulty'].includes(verdictOf(reply)) ? 'failing' : 'online')
    } else if (reply.code === 'BAD_OPTION') this.onState('blocked', reply.message)
    else this.onState('offline')
  }

  private block(): void {
    if (this.blocked) return
    this.blocked = true
    this.onState('blocked', 'The server does not accept the credentials.')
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
      !(this.blocked || this.isPaused || this.work.closed)
    ) {
      this.open++
      this.queue.shift()!()
    }
  }

  private async attempt({ method, url, body, headers }: Call): Promise<Reply> {
    const { fetch, timeoutMs = 30_000, scheduler = asyncScheduler } = this.options
    const controller = new AbortController()
    const timer = new Subscription(() => controller.abort())
    const timeout = new Promise<never>((_, reject) =>
      timer.add(scheduler.schedule(() => reject(new Error(`No answer came in ${timeoutMs} ms.`)), timeoutMs)),
    )
    this.work.add(timer)
    try {
      const answer = async (): Promise<Reply> =>
        readReply(await fetch(url, { method, headers: await headers(), body, signal: controller.signal }))
      return await Promise.race([answer(), timeout])
    } finally {
      timer.unsubscribe()
    }
  }
}
