// One client that shows a joined top 50.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { include, limit, orderBy } from 'rxjs-entity-store'
import { MAX_SCORE, randomOf } from '../data.js'
import { median } from '../timing.js'
import { Client } from './client.js'

export const TOP_50 = [orderBy('score', 'desc'), limit(50), include('user')]
const [WARM_TRIES, TRIES, HELD_CLIENTS, ENTRIES] = [30, 101, 50, 51]
/** Long enough for whatever follows a result, so that its bytes count too. */
const SETTLE_MS = 30

async function connect(url) {
  const start = performance.now()
  const client = new Client(url)
  const top = client.show(TOP_50)
  return { client, top, ms: (await top.shows()) - start }
}

function assertIsTop(posts, { scores, userIds }) {
  const least = scores.toSorted().at(-50)
  const ids = [...scores.keys()].filter((id) => scores[id] >= least)
  const expected = ids.sort((a, b) => scores[b] - scores[a] || a - b).slice(0, 50)
  assert.deepEqual(
    posts.map(({ id, user }) => [id, user.id]),
    expected.map((id) => [id, userIds[id]]),
  )
}

/** The median time to the first result on each hub. They take turns, and no other client has the query open. */
export async function connectTimes(hubs) {
  const times = hubs.map(() => [])
  for (let turn = 0; turn < WARM_TRIES + TRIES; turn++) {
    for (const [at, { url }] of hubs.entries()) {
      const { client, ms } = await connect(url)
      times[at].push(ms)
      client.link.close()
      await sleep(10)
    }
  }
  return times.map((each) => median(each.slice(WARM_TRIES)))
}

/** What one more client that shows the result adds to the heap: its store, its link and its socket. */
export async function heapOfClient({ url }) {
  const heap = async () => (await sleep(200), globalThis.gc(), globalThis.gc(), process.memoryUsage().heapUsed)
  const sizes = []
  for (let tries = 0; tries < 3; tries++) {
    const [before, held] = [await heap(), []]
    while (held.length < HELD_CLIENTS) held.push(await connect(url))
    sizes.push(((await heap()) - before) / HELD_CLIENTS)
    for (const { client } of held.splice(0)) client.link.close()
  }
  return median(sizes)
}

/** The bytes of a first result, of a reconnect, and of the dearest row that enters. */
export async function traffic({ url }, database) {
  const { client, top } = await connect(url)
  await sleep(SETTLE_MS)
  assertIsTop(top.state.value, database)
  const first = client.bytes

  let rowsAgain = 0
  client.onMessage = (data) => (rowsAgain += JSON.parse(data).patches?.length ?? 0)
  client.cut()
  await top.reaches(({ status }) => status !== 'complete')
  await top.shows()
  await sleep(SETTLE_MS)
  assertIsTop(top.state.value, database)
  const reconnect = { ...client.bytesSince(first), rows: rowsAgain }

  const [writer, random, entries] = [new Client(url), randomOf(2), []]
  while (entries.length < ENTRIES) {
    const [id, before] = [random(database.size) + 1, client.bytes]
    if (database.scores[id] > MAX_SCORE * 0.9) continue
    // It lands in the middle of the window, which splits the list of keys and so costs most.
    const score = top.state.value[25].score + 1
    await Promise.all([
      writer.save({ id, score }),
      top.shows((posts) => posts.some((post) => post.id === id && post.user)),
    ])
    await sleep(SETTLE_MS)
    entries.push(client.bytesSince(before))
  }
  for (const { link } of [client, writer]) link.close()
  return { first, reconnect, entry: entries.sort((a, b) => b.down + b.up - a.down - a.up)[0] }
}
