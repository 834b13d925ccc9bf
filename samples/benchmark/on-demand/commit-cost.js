import assert from 'node:assert/strict'
import { once } from 'node:events'
import { WebSocket } from 'ws'
import { median } from '../timing.js'

/** A bare socket that has no query open. A store's own work would be the same on both hubs, and so flatter their ratio. */
async function bareWriter({ url }) {
  const socket = new WebSocket(url)
  let [sent, mutations, onMessage] = [0, 0]
  const send = (message) => socket.send(JSON.stringify({ n: ++sent, ...message }))
  const answer = (test) => new Promise((resolve) => (onMessage = (message) => test(message) && resolve(message)))
  socket.on('message', (data) => onMessage(JSON.parse(data)))
  await once(socket, 'open')
  send({ type: 'hello', version: 1, maxVersion: 3, clientId: 'bare', space: 'default', entities: [], queries: true })
  await answer(({ type }) => type === 'welcome')
  send({ type: 'demand' })
  await answer(({ cursor }) => cursor)
  return {
    close: () => socket.close(),
    async commit({ id, score }) {
      const patch = { op: 'replace', path: ['posts', String(id), 'score'], value: score }
      send({ type: 'push', mutations: [{ id: ++mutations, patches: [patch] }] })
      const { ack } = await answer((message) => message.ack)
      assert.deepEqual(ack.rejected ?? [], [])
    },
  }
}

/**
 * For each of two hubs: the median time until a commit is confirmed, and the processor time that it costs the hub, which leaves
 * out the wait for the disk. The hubs get the same writes, and take turns to get each first.
 */
export async function commitCosts(hubs, nextWrite, count) {
  const writers = await Promise.all(hubs.map(bareWriter))
  const cpu = () => Promise.all(hubs.map((hub) => hub.usage('cpu')))
  async function round() {
    const [times, before] = [hubs.map(() => []), await cpu()]
    for (let turn = 0; turn < count; turn++) {
      const write = nextWrite()
      for (const at of turn % 2 === 0 ? [0, 1] : [1, 0]) {
        const start = performance.now()
        await writers[at].commit(write)
        times[at].push(performance.now() - start)
      }
    }
    return (await cpu()).map((after, at) => ({ ms: median(times[at]), cpuMs: (after - before[at]) / count }))
  }
  await round()
  const costs = await round()
  for (const writer of writers) writer.close()
  return costs
}
