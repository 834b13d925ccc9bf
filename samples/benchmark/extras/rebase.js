// One remote change to a record with a pending write, in a small store with a short queue and in a large one with a long one.
import assert from 'node:assert/strict'
import { Subject } from 'rxjs'
import { createStore, Model } from 'rxjs-entity-store'
import { sync } from 'rxjs-entity-store/sync'
import { defineModels } from '../contenders/models.js'
import { dataOf } from '../data.js'
import { timeEach } from '../timing.js'

const { Post } = defineModels(Model)

async function rebase(size) {
  const [store, events] = [createStore(), new Subject()]
  const posts = store.repo(Post)
  store.transaction(() => posts.save(dataOf(size, 'integer').posts), { origin: 'remote' })
  const link = sync(store, { open: () => events, send() {} }, { models: [Post] })
  for (let id = 1; id <= size / 10; id++) posts.update(id, { title: 'Pending' })
  let score
  const time = await timeEach((count) =>
    events.next({
      type: 'update',
      patches: [{ op: 'replace', path: ['posts', '1', 'score'], value: (score = count) }],
    }),
  )
  assert.deepEqual([posts.find(1).title, posts.find(1).score], ['Pending', score])
  link.close()
  return time
}

const small = await rebase(100)
console.log(
  JSON.stringify([
    ['Rebasing one record among 100,000, with 10,000 writes pending', await rebase(100_000), 'µs', '100 and 10', small],
  ]),
)
