import { limitsOf } from '../../lib/hub/limits'
import { SocketSession } from '../../lib/hub/socket-session'
import { HubCore } from '../../lib/hub-core/hub-core'
import { MemoryDatabase } from '../../lib/hub-core/memory-database'
import { modelsOf } from '../../lib/hub-core/models/hub-models'
import type { Clock, Page } from './clock'

const DISK_FULL = 'The disk is full.'

/** The real hub on a disk that fails now and then, behind a network that loses, repeats and delays messages. */
export class Server {
  /** By id: how often a receipt has been created. The hub's own code deletes them again, so a repeat would show. */
  readonly applied = new Map()
  readonly cuts = new Set<() => void>()
  /** What the hub has reported, but for the faults of the disk. */
  readonly errors = []
  private readonly database = new MemoryDatabase()
  private readonly space = this.database.write('default', (own) => own) as never
  private core

  constructor(
    private readonly clock: Clock,
    private readonly dice,
    private readonly policy,
    private readonly onCommit = () => undefined,
    private readonly settings = {},
  ) {
    const store = (this.space['store'] as (...args) => void).bind(this.space)
    Object.assign(this.space, {
      store: (clients, commit, ...rest) => {
        if (dice.chance(0.02)) throw new Error(DISK_FULL)
        store(clients, commit, ...rest)
        for (const { entity, id } of commit?.saved ?? []) {
          if (entity === 'receipts') this.applied.set(id, (this.applied.get(id) ?? 0) + 1)
        }
        this.onCommit()
      },
    })
    this.restart()
  }

  restart() {
    for (const cut of this.cuts) cut()
    const models = modelsOf(this.policy, () => undefined)
    this.database.buildIndexes(models?.indexes.all ?? [])
    this.core = new HubCore(
      this.database,
      (error) => error['message'] === DISK_FULL || this.errors.push(error),
      1 + this.dice.below(20),
      { now: () => this.clock.now, ...this.settings },
      models,
    )
  }

  all(entity) {
    const rows = (this.space['page'] as (...args) => { json }[]).call(this.space, entity, 0, Infinity, Infinity)
    return rows.map(({ json }) => JSON.parse(json))
  }

  write(patches) {
    const author = {
      *reasonToRefuse() {
        return yield* []
      },
    }
    this.core.space('default').submit({ author, mutations: [{ id: 1, patches }], done() {}, fail() {} })
  }

  /** The WebSocket class of one page. */
  socketFor(page: Page) {
    const connect = () => this.connect(page)
    return function () {
      return connect()
    } as never
  }

  private connect(page: Page) {
    const { clock, dice } = this
    const listeners = {}
    let isOpen = true
    const carry = (receiver, deliver) => {
      for (let copies = dice.chance(0.02) ? 0 : dice.chance(0.04) ? 2 : 1; copies > 0; copies--) {
        receiver.after(dice.chance(0.04) ? dice.below(400) : 3, () => isOpen && deliver())
      }
    }
    const close = () => {
      if (!isOpen) return
      isOpen = false
      this.cuts.delete(close)
      session.connection.close()
      page.after(1, () => listeners['close']())
    }
    const peer = {
      backlog: 0,
      send: (data) => carry(page, () => listeners['message']({ data })),
      close: () => clock.after(30, close),
      refused() {},
    }
    const session = new SocketSession(
      this.core,
      this.policy,
      peer,
      limitsOf({ maxMessageBytes: 1024 }),
      () => clock.now,
    )
    this.cuts.add(close)
    page.atDeath(() => clock.after(dice.below(20), close))
    page.after(dice.below(10), () => isOpen && listeners['open']())
    return {
      send: (text) => carry(clock, () => session.receive(text)),
      addEventListener: (type, listener) => (listeners[type] = listener),
      close,
    }
  }
}
