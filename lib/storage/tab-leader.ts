import { Subscription } from 'rxjs'
import type { SchedulerLike } from 'rxjs'

/** A leader that leaves this many pings in a row unanswered is taken to be frozen. */
const MAX_UNANSWERED_PINGS = 3
const PING_MS = 1000

/** What tabs post to check that their leader is alive. */
export type Heartbeat = 'ping' | 'pong'

export interface TabLeaderListener {
  post(heartbeat: Heartbeat): void
  /** A follower has pinged this tab, which leads. */
  pinged(): void
  lead(): void
  /** Another tab has taken the lead by force. */
  deposed(): void
  /** Called about once a second while this tab leads others. */
  tick(): void
}

/** Whether tabs can agree on a leader here. Web Locks need HTTPS or localhost. */
export function canElectLeader(): boolean {
  return Boolean(globalThis.navigator?.locks)
}

/**
 * Elects a leader among the tabs that ask for the same Web Lock. A frozen tab keeps its lock, so the others ping it and
 * take the lock by force. Messages are not throttled in the background as timers are, so a hidden leader still answers.
 */
export class TabLeader {
  private readonly timers = new Subscription()
  private release: (() => void) | undefined
  private leads = false
  private unanswered = 0

  /** Without a name there are no other tabs, and this one leads at once. */
  constructor(
    private readonly name: string | undefined,
    private readonly scheduler: SchedulerLike,
    private readonly listener: TabLeaderListener,
  ) {}

  start(): void {
    if (this.name === undefined) return this.listener.lead()
    const beat = (): void => {
      if (this.leads) this.listener.tick()
      else if (++this.unanswered > MAX_UNANSWERED_PINGS) this.compete(true)
      else this.listener.post('ping')
      this.timers.add(this.scheduler.schedule(beat, PING_MS))
    }
    this.compete(false)
    beat()
  }

  hear(heartbeat: Heartbeat): void {
    if (heartbeat === 'pong') this.unanswered = 0
    else if (this.leads) {
      this.listener.post('pong')
      this.listener.pinged()
    }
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
  }
}
