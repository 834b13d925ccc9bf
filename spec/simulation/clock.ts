import { setImmediate } from 'node:timers/promises'
import { Subscription } from 'rxjs'

export function randomOf(seed) {
  let state = Math.imul(seed, 2_654_435_761)
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32
}

/** Virtual time for code that also awaits promises: each task's promises run out before the next task starts. */
export class Clock {
  now = 0
  /** Latest first. Tasks of the same time keep their order. */
  private tasks = []

  after(ms, work) {
    const task = { time: this.now + ms, work }
    let at = this.tasks.length
    while (at > 0 && this.tasks[at - 1].time <= task.time) at--
    this.tasks.splice(at, 0, task)
  }

  async runFor(ms) {
    const end = this.now + ms
    await setImmediate()
    while (this.tasks.at(-1)?.time <= end) {
      const { time, work } = this.tasks.pop()
      this.now = time
      work()
      await setImmediate()
    }
    this.now = end
  }
}

/** The tasks of one page. A frozen page runs them when it thaws, and a dead one never. */
export class Page {
  isDead = false
  private deferred: (() => void)[] | undefined
  private readonly leftovers = new Set<() => void>()

  constructor(readonly clock: Clock) {}

  get isFrozen() {
    return this.deferred !== undefined
  }

  readonly scheduler = {
    now: () => this.clock.now,
    schedule: (work, ms = 0) => {
      const subscription = new Subscription()
      this.after(ms, () => subscription.closed || (work(), subscription.unsubscribe()))
      return subscription
    },
  } as never

  after(ms, work) {
    this.clock.after(ms, () => this.isDead || (this.deferred ? this.deferred.push(work) : work()))
  }

  /** The browser closes a dead page's sockets, and frees its locks. */
  atDeath(cleanUp) {
    this.leftovers.add(cleanUp)
  }

  freeze() {
    this.deferred ??= []
  }

  thaw() {
    const deferred = this.deferred ?? []
    this.deferred = undefined
    for (const work of deferred) this.after(0, work)
  }

  kill() {
    this.isDead = true
    for (const cleanUp of this.leftovers) cleanUp()
  }
}
