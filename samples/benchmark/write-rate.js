// Confirmed writes to a hub, beside the same batches as bare upserts.
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { MAX_SCORE, randomOf } from './data.js'

/** The bare table has the hub's columns, key and durability. With `isIndexed`, it has an index by score too. */
function bareUpserts(folder, posts, isIndexed) {
  const bare = new Database(join(folder, 'bare.db'))
  bare.exec(`pragma journal_mode = wal; pragma synchronous = full;
    create table records (space text, entity text, id text, serial bigint, json text, ${isIndexed ? 'score real,' : ''}
      primary key (space, entity, id));
    ${isIndexed ? 'create index by_score on records (space, entity, score)' : ''}`)
  const upsert = bare.prepare(`insert into records values ('large', 'posts', ?, 0, ? ${isIndexed ? ', ?' : ''})
    on conflict do update set json = excluded.json ${isIndexed ? ', score = excluded.score' : ''}`)
  const upsertAll = bare.transaction((batch) => {
    for (const post of batch) {
      if (isIndexed) upsert.run(String(post.id), JSON.stringify(post), post.score)
      else upsert.run(String(post.id), JSON.stringify(post))
    }
  })
  upsertAll(posts)
  return upsertAll
}

let seed = 0

async function perSecond(posts, size, write) {
  const random = randomOf(++seed)
  const during = async (ms) => {
    const start = performance.now()
    let count = 0
    for (; performance.now() - start < ms; count += size) {
      await write(Array.from({ length: size }, () => ({ ...posts[random(posts.length)], score: random(MAX_SCORE) })))
    }
    return (count * 1000) / (performance.now() - start)
  }
  await during(1000)
  return during(3000)
}

/** Rows of the report. The writer's hub must hold the posts. */
export async function writeRates(label, { repo, link }, posts, folder, isIndexed) {
  const upsertAll = bareUpserts(folder, posts, isIndexed)
  const rows = []
  for (const size of [100, 1000]) {
    const confirmed = await perSecond(posts, size, (batch) => (repo.save(batch), link.flush()))
    const bare = await perSecond(posts, size, upsertAll)
    rows.push([`${label}, ${size.toLocaleString('en')} a batch`, confirmed, 'a second', 'bare upserts', bare])
  }
  return rows
}
