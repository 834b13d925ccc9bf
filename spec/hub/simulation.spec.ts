import { VirtualTimeScheduler } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { limitsOf } from '../../lib/hub/limits'
import { SocketSession } from '../../lib/hub/socket-session'
import { HubCore } from '../../lib/hub-core/hub-core'
import { MemoryDatabase } from '../../lib/hub-core/memory-database'
import { record } from '../support/observe'
import { Note } from './clients'

// The real client and the real hub, with a network and a clock that are simulated. SEEDS=10000 is the long mode.
const SEEDS = Number(process.env.SEEDS ?? 100)
const STORM_MS = 3000

function randomOf(seed) {
  return () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32
}

function simulate(seed) {
  const random = randomOf(Math.imul(seed, 2_654_435_761))
  const below = (bound) => Math.floor(random() * bound)
  const scheduler = new VirtualTimeScheduler()
  const chance = (odds) => scheduler.now() < STORM_MS && random() < odds

  // Each write adds a receipt. The database counts how often one is created, and the hub's own code deletes them again.
  const applied = new Map()
  const memory = new MemoryDatabase()
  const space = memory.read('default', (own) => own) as never
  const store = (space['store'] as (...args) => void).bind(space)
  Object.assign(space, {
    store(clients, commit, forget) {
      if (chance(0.03)) throw new Error('The disk is full.')
      store(clients, commit, forget)
      for (const { id } of commit?.saved ?? []) applied.set(id, (applied.get(id) ?? 0) + 1)
    },
  })
  const policy = { canWrite: ({ after }) => after?.text !== 'forbidden' }
  const startHub = () => new HubCore(memory, () => undefined, 1 + below(20))
  let core = startHub()
  const cuts = new Set<() => void>()

  class Socket {
    listeners = {}
    open = true
    session
    constructor() {
      const peer = {
        backlog: 0,
        send: (data) => this.carry(() => this.listeners['message']({ data })),
        close: () => scheduler.schedule(this.close, 30),
        refused() {},
      }
      this.session = new SocketSession(core, policy, peer, limitsOf({ maxMessageBytes: 1024 }), () => scheduler.now())
      cuts.add(this.close)
      scheduler.schedule(() => this.open && this.listeners['open'](), below(10))
    }
    carry(deliver) {
      for (let copies = chance(0.03) ? 0 : chance(0.05) ? 2 : 1; copies > 0; copies--) {
        scheduler.schedule(() => this.open && deliver(), chance(0.05) ? below(150) : 3)
      }
    }
    send = (text) => this.carry(() => this.session.receive(text))
    addEventListener = (type, listener) => (this.listeners[type] = listener)
    close = () => {
      if (!this.open) return
      this.open = false
      cuts.delete(this.close)
      this.session.connection.close()
      scheduler.schedule(() => this.listeners['close'](), 1)
    }
  }

  const receipts = []
  const clients = [0, 1, 2].map(() => {
    const own = createStore()
    const transport = webSocketTransport({
      url: 'ws://hub',
      WebSocket: Socket,
      scheduler,
      random,
      heartbeatMs: 100,
      retryMs: 20,
      maxRetryMs: 200,
    })
    const link = sync(own, transport, { models: [Note], scheduler, batchMs: below(30) })
    return { store: own, link, notes: own.repo(Note), rejections: record(link.rejections$) }
  })
  const write = () => {
    const { store, notes } = clients[below(3)]
    const [id, roll, receipt] = [below(4), random(), `receipt ${receipts.length}`]
    store.transaction(() => {
      if (roll < 0.15) notes.destroy(id)
      else if (roll < 0.25) notes.save({ id, text: 'forbidden' })
      else if (roll < 0.6) notes.save({ id, text: receipt })
      else {
        notes.update(
          id,
          (draft) => void (draft.data = roll < 0.7 ? null : { ...(draft.data as object), [below(3)]: receipt }),
        )
      }
      notes.save({ id: receipt })
    })
    receipts.push(receipt)
  }
  const sweep = () => {
    const patches = [...applied.keys()]
      .filter((id) => id.startsWith('receipt'))
      .map((id) => ({ op: 'remove' as const, path: ['notes', id] }))
    core.space('default').submit({
      author: {
        reasonToRefuse: function* () {
          return yield* []
        },
      },
      mutations: [{ id: 1, patches }],
      done() {},
      fail() {},
    })
  }
  const restart = () => {
    for (const cut of cuts) cut()
    core = startHub()
  }
  const cutOne = () => [...cuts][below(cuts.size)]?.()
  for (const [act, times] of [
    [write, 60],
    [sweep, 10],
    [cutOne, 6],
    [restart, 2],
  ] as const) {
    for (let at = 0; at < times; at++) scheduler.schedule(act, below(STORM_MS))
  }
  scheduler.maxFrames = STORM_MS + 2000
  scheduler.flush()

  const truth = (space['page'] as (...args) => { id; json }[]).call(space, 'notes', 0, Infinity)
  const rejected = clients.flatMap(({ rejections }) => rejections).map(({ patches }) => patches.at(-1).path[1])
  return {
    seed,
    statuses: clients.map(({ link }) => record(link.status$)[0]),
    states: clients.map(({ store }) => store.getState().entities.notes),
    truth: Object.fromEntries(truth.map(({ id, json }) => [id, JSON.parse(json)])),
    outcomes: receipts.map((receipt) => (applied.get(receipt) ?? 0) + rejected.filter((id) => id === receipt).length),
  }
}

it(`converges, and applies or rejects each write exactly once, for ${SEEDS} seeds`, () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { truth, ...result } = simulate(seed)
    expect(result).toEqual({
      seed,
      statuses: Array(3).fill({ state: 'online', pending: 0 }),
      states: Array(3).fill(truth),
      outcomes: Array(60).fill(1),
    })
  }
}, 3_600_000)
