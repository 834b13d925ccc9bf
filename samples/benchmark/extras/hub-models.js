// A hub that has the models: what an index costs a write, and what a change of membership costs in a large space.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { filter, firstValueFrom } from 'rxjs'
import { countRows, createStore } from 'rxjs-entity-store'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { dataOf } from '../data.js'
import { startHub } from '../hub-process.js'
import { median } from '../timing.js'
import { writeRates } from '../write-rate.js'
import { models } from './hub-models.part.js'

const [Post, , Member, Issue] = models
const config = new URL('hub-models.part.js', import.meta.url)
const rows = []

async function client(url, model, token) {
  const store = createStore()
  const link = sync(store, webSocketTransport({ url, token, WebSocket }), { models: [model] })
  await link.ready
  return { store, link, repo: store.repo(model) }
}

const { posts } = dataOf(100_000, 'integer')
const hub = await startHub({ config })
const writer = await client(hub.url, Post)
await writer.link.write(() => writer.repo.save(posts))
rows.push(...(await writeRates('Confirmed writes with models and an index', writer, posts, hub.folder, true)))
writer.link.close()
await hub.stop()

/** Each project has 100 issues, which lie scattered over the table, and one member. Project 0 has 1,000 more. */
async function seeded(size) {
  const { folder, stop } = await startHub()
  await stop()
  const projects = size / 100
  const insert = (entity, count, first, fields) => `
    with recursive numbers (n) as (select 0 union all select n + 1 from numbers where n < ${count - 1})
    insert into hub_records (space, entity, id, serial, json)
    select 'default', '${entity}', '"' || n || '"', ${first} + n, json_object('id', n ${fields}) from numbers;`
  const file = new Database(join(folder, 'hub.db'))
  file.exec(`
    insert into hub_spaces (name, version, epoch, serial) values ('default', 1, 'e', ${size * 2});
    ${insert('projects', projects, 1, '')}
    ${insert('members', projects, projects + 1, ", 'projectId', n, 'userId', 'user ' || n")}
    ${insert('issues', size + 1000, projects * 2 + 1, `, 'projectId', iif(n < ${size}, n % ${projects}, 0), 'title', hex(zeroblob(40))`)}
    pragma wal_checkpoint(truncate)`)
  file.close()
  return folder
}

async function measure(size) {
  const folder = await seeded(size)
  const started = performance.now()
  const { url, stop } = await startHub({ config, folder })
  const start = performance.now() - started
  const [admin, reader] = [await client(url, Member), await client(url, Issue, 'user 1')]
  const count$ = reader.store.select(Issue).pipe(countRows())
  const holds = (count) => firstValueFrom(count$.pipe(filter((each) => each === count)))

  /** From the write of a membership until the member's store has the project's issues. */
  async function joining(projectOf, issues) {
    const times = []
    for (let turn = 0; turn < 60; turn++) {
      const before = performance.now()
      const save = () => admin.repo.save({ id: 'new', projectId: projectOf(turn), userId: 'user 1' })
      await Promise.all([admin.link.write(save), holds(100 + issues)])
      times.push(performance.now() - before)
      await Promise.all([admin.link.write(() => admin.repo.destroy('new')), holds(100)])
    }
    return median(times.slice(20))
  }
  const [few, many] = [await joining((turn) => 2 + turn, 100), await joining(() => 0, 1100)]

  const loads = []
  for (let turn = 0; turn < 21; turn++) {
    const before = performance.now()
    const { repo, link } = await client(url, Issue, `user ${70 + turn}`)
    loads.push(performance.now() - before)
    assert.equal(repo.count(), 100)
    link.close()
  }
  for (const { link } of [admin, reader]) link.close()
  await stop()
  return { start, few, many, load: median(loads) }
}

const [small, large] = [await measure(10_000), await measure(1_000_000)]
for (const [label, name] of [
  ['A new member gets 100 of 1,000,000 issues', 'few'],
  ['A new member gets 1,100 of 1,000,000 issues', 'many'],
  ['First load of 100 of 1,000,000 issues, under a rule', 'load'],
  ['First start with models on 1,000,000 records', 'start'],
]) {
  rows.push([label, large[name], 'ms', 'among 10,000', small[name]])
}

console.log(JSON.stringify(rows))
process.exit()
