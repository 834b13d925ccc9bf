// Queries that fetch what they need, from a real hub. It prints its figures as JSON.
//   node --expose-gc measure.js [posts] [posts to compare with] [clients] [writes]
import assert from 'node:assert/strict'
import { randomOf } from '../data.js'
import { median } from '../timing.js'
import { Client } from './client.js'
import { commitCosts } from './commit-cost.js'
import { Crowd } from './crowd.js'
import { databaseOf } from './database.js'
import { connectTimes, heapOfClient, traffic } from './top-50.js'

const [size = 1_000_000, smallSize = 10_000, clients = 1000, writes = 2000] = process.argv.slice(2).map(Number)
const [large, small] = [await databaseOf(size), await databaseOf(smallSize)]

const spreadOf = (times) => ({
  median: median(times),
  p99: times.toSorted((a, b) => a - b)[Math.floor(times.length * 0.99)],
})

async function measureOneClient() {
  const hubs = [await large.serve(), await small.serve()]
  const [times, figures] = [await connectTimes(hubs), []]
  for (const [at, database] of [large, small].entries()) {
    figures.push({ ms: times[at], heap: await heapOfClient(hubs[at]), ...(await traffic(hubs[at], database)) })
  }
  for (const hub of hubs) await hub.stop()
  return { large: figures[0], small: figures[1] }
}

async function measureCrowd() {
  const [hub, idleHub, crowd, random] = [await large.serve(), await large.serve(), new Crowd(large), randomOf(3)]
  const start = performance.now()
  await crowd.connect(hub.url, clients)
  const [connectMs, { updates }] = [performance.now() - start, crowd]
  const [busy, idle] = await commitCosts([hub, idleHub], () => crowd.unrelatedWrite(random), writes)
  assert.equal(crowd.updates, updates, 'A commit has concerned a query.')
  await idleHub.stop()

  const writer = new Client(hub.url)
  await writer.link.ready
  const delay = spreadOf(await crowd.delays(writer, writes))
  const memory = await hub.usage('memory')
  const sharedDelay = spreadOf(await crowd.sharedDelays(writer, Math.ceil(writes / 200)))
  return { connectMs, busy, idle, delay, memory, sharedDelay }
}

console.log(JSON.stringify({ ...(await measureOneClient()), ...(await measureCrowd()) }))
process.exit()
