import { Subscription } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import { channelTo } from './tab-channel.js'

/** A leader that leaves this many pings in a row unanswered is taken to be frozen. */
const MAX_UNANSWERED_PINGS = 3
const PING_MS = 1000

export interface TabLeaderListener<M> {
  message(message: M): void
  /** A follower has pinged this tab, which leads. */
  pinged(): void
  lead(): void
  deposed(): void
  /** Called now and then while there may be other tabs. */
  tick(): void
}

/**
 * Picks one of the tabs with a name to lead, by a Web Lock. A frozen tab keeps its lock, so the others ping it and take
 * the lock by force. Messages are not throttled in the background as timers are, so a hidden leader still answers.
 */
export class TabLeader<M> {
  private readonly channel: BroadcastChannel | undefined
  private readonly timers = new Subscription()
  private release: (() => void) | undefined
  private leads = false
  private unanswered = 0

  constructor(
    private readonly name: string | undefined,
    private readonly scheduler: SchedulerLike,
    private readonly listener: TabLeaderListener<M>,
  ) {
    this.channel = channelTo<M | 'ping' | 'pong'>(globalThis.navigator?.locks && name, (message) => {
      if (message === 'pong') this.unanswered = 0
      else if (message !== 'ping') listener.message(message)
      else if (this.leads) {
        this.channel!.postMessage('pong')
        listener.pinged()
      }
    })
  }

  get isAlone(): boolean {
    return this.channel === undefined
  }

  start(): void {
    if (this.isAlone) return this.listener.lead()
    const beat = (): void => {
      if (this.leads) this.listener.tick()
      else if (++this.unanswered > MAX_UNANSWERED_PINGS) this.compete(true)
      else this.post('ping' as M)
      this.timers.add(this.scheduler.schedule(beat, PING_MS))
    }
    this.compete(false)
    beat()
  }

  post(message: M): void {
    if (!this.timers.closed) this.channel?.postMessage(message)
  }

  /** Gives up the lock, or the place in the queue for it, and asks again. */
  compete(steal: boolean): void {
    this.release?.()
    if (this.timers.closed) return
    const controller = new AbortController()
    const held = new Promise((resolve) => controller.signal.addEventListener('abort', resolve))
    const release = (this.release = (): void => controller.abort())
    this.leads = false
    this.unanswered = 0
    navigator.locks
      .request(this.name!, steal ? { steal } : { signal: controller.signal }, () => {
        this.leads = !controller.signal.aborted
        if (this.leads) this.listener.lead()
        return held
      })
      .catch(() => {
        if (this.release !== release || controller.signal.aborted || !this.leads) return
        this.listener.deposed()
        this.compete(false)
      })
  }

  close(): void {
    this.timers.unsubscribe()
    this.release?.()
    this.channel?.close()
  }
}
