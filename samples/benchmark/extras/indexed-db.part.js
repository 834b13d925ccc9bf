import { openDB, unwrap } from 'idb'
import { createStore, Model } from 'rxjs-entity-store'
import { indexedDbStorage, persist } from 'rxjs-entity-store/persistence'
import { defineModels } from '../contenders/models.js'
import { dataOf } from '../data.js'

const { Post } = defineModels(Model)

function open(size) {
  const store = createStore()
  return [store.repo(Post), persist(store, indexedDbStorage(`posts-${size}`), { models: [Post] })]
}

const openBare = () => openDB('bare', 1, { upgrade: (db) => db.createObjectStore('posts', { keyPath: 'id' }) })

async function timed(size, work) {
  const start = performance.now()
  if ((await work()) !== size) throw new Error('Records are missing.')
  return performance.now() - start
}

globalThis.bench = {
  /** It returns the milliseconds for saving one edit afterwards. */
  async fill(size) {
    const [posts, saving] = open(size)
    posts.save(dataOf(size, 'integer').posts)
    await saving.flush()
    const start = performance.now()
    for (let id = 1; id <= 500; id++) await (posts.update(id, { title: 'Edited' }), saving.flush())
    return (performance.now() - start) / 500
  },
  async fillBare(size) {
    const transaction = (await openBare()).transaction('posts', 'readwrite')
    for (const post of dataOf(size, 'integer').posts) unwrap(transaction.store).put(post)
    await transaction.done
  },
  restore: (size) =>
    timed(size, async () => {
      const [posts, saving] = open(size)
      await saving.ready
      return posts.count()
    }),
  getAll: (size) => timed(size, async () => (await (await openBare()).getAll('posts')).length),
}
