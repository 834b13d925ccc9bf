import { copyFileSync, existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { MAX_SCORE, randomOf } from '../data.js'
import { newFolder, startHub } from '../hub-process.js'

const HEAP_MB = 512
const config = new URL('hub-options.js', import.meta.url)

/** The user and the score of each post, by its key. They are typed arrays, which add nothing to a garbage collection. */
function postsOf(size) {
  const random = randomOf(1)
  const [userIds, scores] = [new Int32Array(size + 1), new Int32Array(size + 1)]
  for (let id = 1; id <= size; id++) [userIds[id], scores[id]] = [random(size / 10) + 1, random(MAX_SCORE)]
  return { size, userIds, scores }
}

/** The records go straight into the file. A first start of the hub with its models then builds the indexes. */
async function seed({ size, userIds, scores }) {
  const { folder, stop } = await startHub()
  await stop()
  const file = new Database(join(folder, 'hub.db'))
  file.exec('pragma synchronous = off; pragma cache_size = -500000')
  const insert = file.prepare(
    "insert into hub_records (space, entity, id, serial, json) values ('default', ?, ?, ?, ?)",
  )
  let serial = 0
  const add = (entity, record) => insert.run(entity, `"${record.id}"`, ++serial, JSON.stringify(record))
  file.transaction(() => {
    for (let id = 1; id <= size / 10; id++) add('users', { id, name: `User ${id}` })
    for (let id = 1; id <= size; id++) add('posts', { id, userId: userIds[id], title: `Post ${id}`, score: scores[id] })
    file.exec(`insert into hub_spaces (name, version, epoch, serial) values ('default', 1, 'e', ${serial})`)
  })()
  file.close()
  await (await startHub({ config, folder })).stop()
  return join(folder, 'hub.db')
}

/** With BENCH_CACHE, the file is kept in that folder for later runs. */
async function fileOf(posts) {
  const { BENCH_CACHE } = process.env
  if (!BENCH_CACHE) return seed(posts)
  const kept = join(BENCH_CACHE, `posts-${posts.size}.db`)
  mkdirSync(BENCH_CACHE, { recursive: true })
  if (!existsSync(kept)) copyFileSync(await seed(posts), kept)
  return kept
}

/** Seeds a database once. `serve` starts a hub on a copy of its own. */
export async function databaseOf(size) {
  const posts = postsOf(size)
  const file = await fileOf(posts)
  return {
    ...posts,
    serve() {
      const folder = newFolder()
      copyFileSync(file, join(folder, 'hub.db'))
      return startHub({ config, folder, heapMb: HEAP_MB })
    },
  }
}
