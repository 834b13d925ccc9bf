// How much twenty first loads of a million records slow the commits of another space.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { createStore, Model } from 'rxjs-entity-store'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { defineModels } from '../contenders/models.js'
import { startHub } from '../hub-process.js'
import { median } from '../timing.js'

const { Post } = defineModels(Model)
const { url, folder } = await startHub()

const file = new Database(join(folder, 'hub.db'))
file.exec(`
  insert into hub_spaces (name, version, epoch, serial) values ('large', 1, 'e', 1000000);
  with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < 1000000)
  insert into hub_records (space, entity, id, serial, json)
  select 'large', 'posts', '"' || n || '"', n, json_object('id', n, 'title', hex(zeroblob(80))) from numbers;
  pragma wal_checkpoint(truncate)`)
file.close()

const store = createStore()
const link = sync(store, webSocketTransport({ url, WebSocket }), { models: [Post] })
let score = 0

/** The median time of a confirmed write, made one after the other for some seconds. */
async function commitTime(seconds) {
  const times = []
  for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
    const start = performance.now()
    await link.write(() => store.repo(Post).save({ id: 1, score: ++score }))
    times.push(performance.now() - start)
  }
  return median(times)
}

await commitTime(2)
const alone = await commitTime(5)
const loaders = fork(new URL('hub-loads.part.js', import.meta.url), [url, '20'])
await once(loaders, 'message')
const beside = await commitTime(10)
assert.equal(loaders.exitCode, null, 'The loads ended before the measurement did.')
loaders.kill()

console.log(
  JSON.stringify([['A commit while 20 clients load a million records each', beside, 'ms', 'with none', alone]]),
)
process.exit()
