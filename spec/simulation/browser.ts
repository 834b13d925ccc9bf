import { memoryStorage } from 'rxjs-entity-store/persistence'
import type { Page } from './clock'

// What tabs share in a browser: a storage, Web Locks and BroadcastChannel. The last two are globals, and tell a tab by
// the `<number>` that its storage puts in their names.

const PAGE_TAG = /<(\d+)>/

export class Browsers {
  private static current: Browsers

  // The globals are set once, because Jest keeps every value that a global has had.
  static {
    const locks = { request: (name, options, granted) => Browsers.current.requestLock(name, options, granted) }
    Object.defineProperty(globalThis, 'navigator', { configurable: true, value: { locks } })
    Object.assign(globalThis, {
      BroadcastChannel: function (name) {
        return Browsers.current.openChannel(name)
      },
    })
  }

  private readonly pages: Page[] = []
  private readonly disks = new Map()
  private readonly locks = new Map()
  private readonly channels = new Set<{ name; page; onmessage? }>()
  /** When the last message between two pages arrives, so that the next does not overtake it. */
  private readonly arrivals = new Map()

  /** `latency` gives the milliseconds that a step takes, and `fails` says whether a read does. */
  constructor(
    private readonly latency: () => number,
    private readonly fails: () => boolean,
  ) {
    Browsers.current = this
  }

  /** A page's view of its device's storage. A request takes effect some time before its answer comes. */
  storageFor(page: Page, device, startMs = 0) {
    if (!this.disks.has(device)) this.disks.set(device, memoryStorage())
    const disk = this.disks.get(device)
    const opensAt = page.clock.now + startMs
    const request = (work) =>
      new Promise((resolve) =>
        page.clock.after(Math.max(0, opensAt - page.clock.now) + this.latency(), () => {
          if (page.isDead) return
          const result = work()
          result.catch(() => undefined)
          page.after(this.latency(), () => resolve(result))
        }),
      )
    return {
      name: `${device}<${this.pages.push(page) - 1}>`,
      read: (prefix) => request(() => (this.fails() ? Promise.reject(new Error('Aborted.')) : disk.read(prefix))),
      write: (changes, guard) => request(() => disk.write(changes, guard)),
      clear: () => request(() => disk.clear()),
    } as never
  }

  private split(tagged): [string, Page] {
    return [tagged.replace(PAGE_TAG, ''), this.pages[PAGE_TAG.exec(tagged)[1]]]
  }

  private openChannel(tagged) {
    const [name, page] = this.split(tagged)
    const own = {
      name,
      page,
      close: () => this.channels.delete(own),
      postMessage: (message) => {
        const { clock } = page
        for (const other of this.channels) {
          if (other === own || other.name !== name || other.page.isDead) continue
          const route = `${this.pages.indexOf(page)} ${this.pages.indexOf(other.page)}`
          const arrival = Math.max(this.arrivals.get(route) ?? 0, clock.now + this.latency())
          const data = typeof message === 'string' ? message : JSON.parse(JSON.stringify(message))
          this.arrivals.set(route, arrival)
          // As in Chromium, a frozen page still runs the handler.
          clock.after(
            arrival - clock.now,
            () => !other.page.isDead && this.channels.has(other) && other.onmessage?.({ data }),
          )
        }
      },
    }
    this.channels.add(own)
    return own
  }

  private requestLock(tagged, { steal, signal }, granted) {
    const [name, page] = this.split(tagged)
    if (!this.locks.has(name)) this.locks.set(name, { holder: undefined, queue: [] })
    const lock = this.locks.get(name)
    return new Promise((resolve, reject) => {
      const leave = () => {
        lock.queue = lock.queue.filter((each) => each !== request)
        if (lock.holder === request) lock.holder = undefined
        if (!lock.holder) (lock.holder = lock.queue.shift())?.grant()
      }
      const request = {
        grant: () => page.after(this.latency(), () => Promise.resolve(granted()).then(leave).then(resolve)),
        abort: () => page.after(this.latency(), () => reject(new Error('AbortError'))),
      }
      page.atDeath(leave)
      signal?.addEventListener('abort', () => lock.queue.includes(request) && (leave(), request.abort()))
      if (steal) lock.holder?.abort()
      if (steal || !lock.holder) (lock.holder = request).grant()
      else lock.queue.push(request)
    })
  }
}
