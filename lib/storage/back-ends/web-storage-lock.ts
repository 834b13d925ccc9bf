// A browser gives each tab its own copy of localStorage, and passes changes on one key at a time, later than a message
// or a lock can travel. So tabs take turns under a Web Lock, and a turn starts only when the copy has caught up: a
// writer ends with a stamp in the storage, and for a while holds a second lock whose name tells that stamp.

const TURN = 'rxjs-entity-store/turn'
const STAMP = 'rxjs-entity-store/stamp'
/** How long a stamp is advertised, and how long a turn may last before its tab is taken to be frozen. */
const PATIENCE_MS = 5000
/** How long a stamp is waited for. It never comes if the storage has been cleared. */
const LAG_MS = 2000

class WebStorageLock {
  private readonly waiting = new Set<() => void>()
  /** The newest stamp that this tab has written or waited for. */
  private known = 0
  private withdraw: (() => void) | undefined
  private isLeaving = false

  constructor(private readonly locks: LockManager) {
    // A page that leaves gets no more turns, so it makes its last writes without one.
    addEventListener('pagehide', () => {
      this.isLeaving = true
      for (const run of this.waiting) run()
    })
    addEventListener('pageshow', () => (this.isLeaving = false))
  }

  run<T>(task: () => T, writes: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      const run = (): void => {
        if (!this.waiting.delete(run)) return
        try {
          resolve(task())
        } catch (error) {
          reject(error)
        }
        if (writes && !this.isLeaving) this.stamp()
      }
      this.waiting.add(run)
      if (this.isLeaving) return run()
      // Where locks are refused, the task runs all the same, and meets whatever blocks the storage.
      this.locks.request(TURN, () => this.catchUp().finally(run)).catch(run)
      this.stealIfStuck(run)
    })
  }

  private stealIfStuck(run: () => void): void {
    after(PATIENCE_MS, () => {
      if (!this.waiting.has(run)) return
      void this.locks.request(TURN, { steal: true }, () => undefined).catch(() => undefined)
      this.stealIfStuck(run)
    })
  }

  private async catchUp(): Promise<void> {
    const { held = [], pending = [] } = await this.locks.query()
    const stamps = [...held, ...pending].map(({ name }) => Number(name?.split(`${STAMP} `)[1] ?? 0))
    const newest = Math.max(...stamps)
    if (newest <= this.known) return
    if (!hasArrived(newest)) {
      await new Promise<void>((proceed) => {
        const signal = AbortSignal.timeout(LAG_MS)
        signal.addEventListener('abort', () => proceed())
        addEventListener('storage', () => hasArrived(newest) && proceed(), { signal })
      })
    }
    this.known = newest
  }

  private stamp(): void {
    const stamp = Math.max(Date.now(), this.known + 1)
    try {
      localStorage.setItem(STAMP, String(stamp))
    } catch {
      // The storage is full or blocked, which the write reports.
      return
    }
    this.known = stamp
    this.withdraw?.()
    const advertised = new Promise<void>((withdraw) => after(PATIENCE_MS, (this.withdraw = withdraw)))
    this.locks.request(`${STAMP} ${stamp}`, () => advertised).catch(() => undefined)
  }
}

function hasArrived(stamp: number): boolean {
  return Number(localStorage.getItem(STAMP)) >= stamp
}

/** Unlike `setTimeout`, this timer does not keep an Angular app from becoming stable. */
function after(ms: number, act: () => void): void {
  AbortSignal.timeout(ms).addEventListener('abort', () => act())
}

let lock: WebStorageLock | undefined

/** Runs a task on localStorage when no other tab does, and when all that they have written can be seen. */
export async function withWebStorageLock<T>(task: () => T, writes: boolean): Promise<T> {
  const locks = globalThis.document && globalThis.navigator?.locks
  return locks ? (lock ??= new WebStorageLock(locks)).run(task, writes) : task()
}
