// Real clients against the real hub, on loopback.
import assert from 'node:assert/strict'
import { createStore, Model } from 'rxjs-entity-store'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { defineModels } from '../contenders/models.js'
import { dataOf } from '../data.js'
import { startHub } from '../hub-process.js'
import { median } from '../timing.js'
import { writeRates } from '../write-rate.js'

const { Post } = defineModels(Model)
const { posts } = dataOf(100_000, 'integer')
const { url, folder } = await startHub()
const rows = []

async function client(space, Socket = WebSocket) {
  const store = createStore()
  const link = sync(store, webSocketTransport({ url, space, WebSocket: Socket }), { models: [Post] })
  await link.ready
  return { store, link, repo: store.repo(Post) }
}

const writer = await client('large')
writer.repo.save(posts)
await writer.link.flush()

const loads = []
for (let tries = 0; tries < 3; tries++) {
  const start = performance.now()
  const reader = await client('large')
  loads.push(performance.now() - start)
  assert.equal(reader.repo.count(), posts.length)
  reader.link.close()
}
rows.push(['First load of 100,000 records from the hub', median(loads), 'ms'])

rows.push(...(await writeRates('Confirmed writes', writer, posts, folder, false)))
writer.link.close()

const sizes = []
class Counting extends WebSocket {
  constructor(address) {
    super(address)
    this.on('message', (data) => sizes.push(data.length))
  }
  send(text) {
    sizes.push(Buffer.byteLength(text))
    super.send(text)
  }
}
const counted = await client('wire', Counting)
for (const change of [{ title: 'x'.repeat(100_000) }, { score: 123_456 }]) {
  sizes.length = 0
  counted.repo.save({ id: 54_321, ...change })
  await counted.link.flush()
}
assert.equal(sizes.length, 2)
rows.push(
  ['One changed attribute of a 100 kB record, to the hub', sizes[0], 'B'],
  ['The same, from the hub, with its confirmation', sizes[1], 'B'],
)

const crowd = []
for (let at = 0; at < 200; at++) crowd.push(await client('crowd'))
const delays = []
for (let score = 1; score <= 200; score++) {
  const start = performance.now()
  const arrivals = crowd.slice(1).map(
    ({ store }) =>
      new Promise((resolve) => {
        const watching = store.patches$.subscribe(() => (watching.unsubscribe(), resolve(performance.now() - start)))
      }),
  )
  crowd[0].repo.save({ id: 1, score })
  await crowd[0].link.flush()
  delays.push(...(await Promise.all(arrivals)))
}
assert.equal(crowd[199].repo.find(1).score, 200)
delays.sort((a, b) => a - b)
rows.push([
  'From a write to another of 200 clients, median',
  median(delays),
  'ms',
  '99th percentile',
  delays[Math.floor(delays.length * 0.99)],
])

console.log(JSON.stringify(rows))
process.exit()
