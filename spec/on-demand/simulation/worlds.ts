import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { DEFAULT_QUERY_LIMITS } from '../../../lib/hub-core/live/query-limits'
import { errorsOf, eventually, startHub } from '../../hub/clients'
import { Server } from '../../simulation/server'

// A world is the hubs and the network of a simulation. The tabs always run on the simulated clock. `settle` lets that run
// until some expectations hold.

const CALM_STEP_MS = 250
/** The leading tab takes over a minute to give up on one that has died. */
const MAX_CALM_MS = 100_000

export async function inMemory({ clock, dice, policy, limits, onCommit }) {
  const setTimer = (ring, ms) => {
    let isCancelled = false
    clock.after(ms, () => isCancelled || ring())
    return () => void (isCancelled = true)
  }
  const all = (entity) => server.all(entity)
  const settings = { setTimer, queryLimits: { ...DEFAULT_QUERY_LIMITS, ...limits } }
  const server = new Server(clock, dice, policy, () => onCommit(all), settings)
  return {
    all,
    heartbeatMs: 700,
    errors: () => server.errors.map(({ stack }) => stack),
    socketFor: (page) => server.socketFor(page),
    write: (patches) => server.write(patches),
    cut: () => dice.pick([...server.cuts])?.(),
    restart: () => server.restart(),
    runFor: (ms) => clock.runFor(ms),
    async settle(check) {
      for (let ms = CALM_STEP_MS; ; ms *= 2) {
        await clock.runFor(ms)
        try {
          return await check()
        } catch (error) {
          if (ms * 2 > MAX_CALM_MS) throw error
        }
      }
    },
    async close() {},
  }
}

/** Two real hubs on one database, behind real sockets. */
export function onDatabase(newDatabase, pollMs) {
  return async ({ clock, dice, policy, limits }) => {
    const options = { ...policy, limits, db: await newDatabase(), pollMs, logSize: 5 + dice.below(30) }
    const hubs = await Promise.all([0, 1].map(() => startHub(options)))
    const sockets = new Set<WebSocket>()
    let writes: Promise<unknown> = Promise.resolve()
    const connect = (page) => {
      const socket = new WebSocket(dice.pick(hubs).url)
      sockets.add(socket)
      socket.on('error', () => undefined).on('close', () => sockets.delete(socket))
      page.atDeath(() => socket.terminate())
      return {
        send: (text) => socket.send(text),
        close: () => socket.close(),
        addEventListener: (type, listener) =>
          socket.addEventListener(type, (event) => page.after(0, () => listener(event))),
      }
    }
    // The sleep only gives the hubs their share of the process. Nothing depends on how much they get done in it.
    const runFor = async (ms) => {
      for (const end = clock.now + ms; clock.now < end; await sleep(3)) await clock.runFor(10)
    }
    const refusalsAside = (error) => (error.code === 'REFUSED' ? undefined : Promise.reject(error))
    return {
      all: async (entity) => (await writes, hubs[0].space().all(entity)),
      // The simulated clock runs ahead of the hubs, so no tab may give up on one for being slow.
      heartbeatMs: 1e9,
      errors: () => hubs.flatMap(errorsOf),
      socketFor: (page) =>
        function () {
          return connect(page)
        },
      write(patches) {
        const hub = dice.pick(hubs)
        return (writes = writes.then(() => hub.space().write(patches).catch(refusalsAside)))
      },
      cut: () => dice.pick([...sockets])?.terminate(),
      restart: () => sockets.forEach((socket) => socket.terminate()),
      runFor,
      settle: (check) => eventually(async () => (await clock.runFor(1000), await writes, check()), 60_000),
      close: () => Promise.all(hubs.map((hub) => hub.close())),
    }
  }
}
