import { Subscription } from 'rxjs'
import type { SchedulerLike } from 'rxjs'

/** A leader that leaves this many pings in a row unanswered is taken to be frozen. */
const MAX_UNANSWERED_PINGS = 3
/** A leader that stands aside finishes its work for at most this many pings. */
const MAX_BUSY_PINGS = 10
const PING_MS = 1000

/** What tabs post to check that their leader is alive. */
export type Heartbeat = 'ping' | 'pong'

export interface TabLeaderListener {
  post(heartbeat: Heartbeat): void
  /** A follower has pinged this tab, which leads. */
  pinged(): void
  /** Whether this tab, which leads, has work under way that it should finish before it gives the lead up. */
  isBusy(): boolean
  lead(): void
  /** This tab no longer leads. */
  deposed(): void
  /** Called about once a second, if there can be other tabs. */
  tick(): void
}

/** Whether tabs can agree on a leader here. Web Locks need HTTPS or localhost. */
export function canElectLeader(): boolean {
  return Boolean(globalThis.navigator?.locks)
}

/**
 * Elects a leader among the tabs that ask for the same Web Lock. A tab that is frozen or stuck keeps its lock, so the
 * others ping it, and take the lock by force if it does not answer.
 */
export class TabLeader {
  leads = false
  /** The browser has frozen the page. It still runs the handlers of messages, but no timer and no database callback. */
  isFrozen = false
  private readonly timers = new Subscription()
  private release: (() => void) | undefined
  private isAside = false
  private unanswered = 0
  private busyPings = 0

  /** Without a name there are no other tabs, and this one leads as soon as it asks to. */
  constructor(
    private readonly name: string | undefined,
    private readonly scheduler: SchedulerLike,
    private readonly listener: TabLeaderListener,
  ) {}

  /** A tab that stands aside does not ask for the lead. One that `steals` takes it by force. */
  start(isAside: boolean, steals: boolean): void {
    this.isAside = isAside
    this.compete(steals)
    if (this.name === undefined) return
    const beat = (): void => {
      if (!this.leads && ++this.unanswered > MAX_UNANSWERED_PINGS && !this.isAside) this.compete(true)
      else if (!this.leads) this.listener.post('ping')
      this.timers.add(this.scheduler.schedule(() => (this.listener.tick(), beat()), PING_MS))
    }
    beat()
    for (const type of ['freeze', 'resume']) {
      const react = (): void => {
        this.isFrozen = type === 'freeze'
        this.compete(false)
      }
      globalThis.document?.addEventListener?.(type, react)
      this.timers.add(() => globalThis.document?.removeEventListener?.(type, react))
    }
  }

  /** While a tab stands aside, it keeps the lead only until another tab shows itself. */
  standAside(isAside: boolean): void {
    if (isAside === this.isAside) return
    this.isAside = isAside
    this.busyPings = 0
    if (!this.leads) this.compete(false)
  }

  hear(heartbeat: Heartbeat): void {
    if (heartbeat === 'pong') this.unanswered = 0
    else if (this.leads && this.isAside && !(this.listener.isBusy() && ++this.busyPings <= MAX_BUSY_PINGS)) {
      this.compete(false)
    }
    // The answer comes from a timer, which shows that the tab can work. In the background that takes up to a second.
    else if (this.leads) this.timers.add(this.scheduler.schedule(() => this.answer()))
  }

  /** Gives up the lock, or the place in the queue for it, and asks again. */
  compete(steal: boolean): void {
    const { listener } = this
    this.release?.()
    if (this.leads) {
      this.leads = false
      listener.deposed()
    }
    if (this.timers.closed || this.isAside || this.isFrozen) return
    this.unanswered = 0
    if (this.name === undefined) {
      this.leads = true
      return listener.lead()
    }
    const controller = new AbortController()
    const held = new Promise((resolve) => controller.signal.addEventListener('abort', resolve))
    this.release = (): void => controller.abort()
    navigator.locks
      .request(this.name, steal ? { steal } : { signal: controller.signal }, () => {
        if (controller.signal.aborted) return undefined
        this.leads = true
        listener.lead()
        return held
      })
      .catch(() => this.leads && !controller.signal.aborted && this.compete(false))
  }

  close(): void {
    this.leads = false
    this.timers.unsubscribe()
    this.release?.()
  }

  private answer(): void {
    if (!this.leads) return
    this.listener.post('pong')
    this.listener.pinged()
  }
}
