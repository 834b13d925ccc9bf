// What a live query adds to a commit that changes every post, beside subscribing to the same query afresh.
import assert from 'node:assert/strict'
import { createStore, include, limit, Model, orderBy, where } from 'rxjs-entity-store'
import { defineModels } from '../contenders/models.js'
import { dataOf, MAX_SCORE } from '../data.js'
import { median } from '../timing.js'

const { User, Post, Role, Pivot } = defineModels(Model)
const data = dataOf(100_000, 'integer')
const QUERIES = {
  'users with posts and roles': (store) => store.select(User).pipe(include('posts'), include('roles')),
  'half the posts, by score': (store) => store.select(Post).pipe(where('score', '<', MAX_SCORE / 2), orderBy('score')),
  'the top 50': (store) => store.select(Post).pipe(orderBy('score', 'desc'), limit(50), include('user')),
}

function timed(work) {
  globalThis.gc()
  const start = performance.now()
  work()
  return performance.now() - start
}

const rows = []
for (const [name, query] of Object.entries(QUERIES)) {
  const store = createStore()
  for (const [model, records] of [
    [User, data.users],
    [Post, data.posts],
    [Role, data.roles],
    [Pivot, data.pivots],
  ]) {
    store.repo(model).save(records)
  }
  let round = 0
  const commit = () => {
    round++
    const changes = data.posts.map(({ id, score }) => ({ id, score: (score * (2 * round + 1) + round) % MAX_SCORE }))
    return timed(() => store.repo(Post).save(changes))
  }
  const [added, afresh] = [[], []]
  for (let tries = 0; tries < 7; tries++) {
    const bare = commit()
    let subscription, live, fresh
    afresh.push(timed(() => (subscription = query(store).subscribe((result) => (live = result)))))
    added.push(commit() - bare)
    subscription.unsubscribe()
    query(store)
      .subscribe((result) => (fresh = result))
      .unsubscribe()
    assert.equal(JSON.stringify(live), JSON.stringify(fresh))
  }
  rows.push([`A commit of 100,000 posts under ${name}`, median(added), 'ms', 'evaluating afresh', median(afresh)])
}
console.log(JSON.stringify(rows))
