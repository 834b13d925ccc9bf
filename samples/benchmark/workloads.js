import assert from 'node:assert/strict'
import { dataOf, MAX_SCORE, randomOf } from './data.js'
import { timeEach, timeOnce } from './timing.js'

// A contender exports load(data), which returns update(id, attributes), readPost(id), readUser(id),
// watchPost(id, listener), watchTop(listener) and watchUsers(listener). Every workload checks its result.

const TITLES = Array.from({ length: 1009 }, (_, at) => `Title ${at}`)

/** Edits random posts, and keeps `data` as the oracle. */
function editor(app, data, attributesOf) {
  const random = randomOf(2)
  const ids = data.posts.map(({ id }) => id)
  const field = Object.keys(attributesOf(0, random))[0]
  const values = data.posts.map((post) => post[field])
  return {
    edit(count) {
      const at = random(ids.length)
      const attributes = attributesOf(count, random)
      values[at] = attributes[field]
      app.update(ids[at], attributes)
    },
    posts: () => data.posts.map((post, at) => ({ ...post, [field]: values[at] })),
  }
}

const retitle = (count) => ({ title: TITLES[count % TITLES.length] })

const outline = ({ name, posts, roles }) => [
  name,
  posts.map(({ title }) => title).sort(),
  roles.map((role) => `${role.name} ${role.pivot.level}`).sort(),
]

function checkUsers(users, data, posts = data.posts) {
  assert.equal(users.length, data.users.length)
  const byName = new Map(users.map((user) => [user.name, user]))
  for (const user of data.users.slice(0, 20)) {
    assert.deepEqual(outline(byName.get(user.name)), expectedUser(user, data, posts))
  }
}

function expectedUser(user, data, posts) {
  const roles = data.pivots
    .filter(({ userId }) => userId === user.id)
    .map((pivot) => ({ ...data.roles.find(({ id }) => id === pivot.roleId), pivot }))
  return outline({ name: user.name, posts: posts.filter(({ userId }) => userId === user.id), roles })
}

async function updating(load, data, watched) {
  const app = await load(data)
  const seen = new Map()
  const step = data.posts.length / watched
  for (let at = 0; at < data.posts.length && watched; at += step) {
    app.watchPost(data.posts[at].id, (post) => seen.set(at, post.title))
  }
  const { edit, posts } = editor(app, data, retitle)
  const time = await timeEach(edit)
  const expected = posts()
  assert.equal(seen.size, watched)
  for (const [at, title] of seen) assert.equal(title, expected[at].title)
  for (const { id, title } of expected.slice(0, 100)) assert.equal(app.readPost(id).title, title)
  return time
}

async function ranking(load, data, scoreOf) {
  const app = await load(data)
  let top
  await app.watchTop((rows) => (top = rows))
  const { edit, posts } = editor(app, data, (count, random) => ({ score: scoreOf(count, random) }))
  const time = await timeEach(edit)
  const expected = posts()
    .sort((a, b) => b.score - a.score)
    .slice(0, 50)
  assert.deepEqual(
    top.map(({ score }) => score),
    expected.map(({ score }) => score),
  )
  for (const { user, userId } of top) {
    assert.equal(user.name, data.users.find(({ id }) => String(id) === String(userId)).name)
  }
  return time
}

export const WORKLOADS = {
  load: {
    label: 'Load all rows, with indexes',
    unit: 'ms',
    run: (load, data) =>
      timeOnce(
        () => data,
        load,
        (app) =>
          assert.deepEqual(outline(app.readUser(data.users[0].id)), expectedUser(data.users[0], data, data.posts)),
      ),
  },
  update: { label: 'Update one attribute', unit: 'µs', run: (load, data) => updating(load, data, 0) },
  watched: { label: 'The same, with 1,000 subscriptions', unit: 'µs', run: (load, data) => updating(load, data, 1000) },
  topRandom: {
    label: 'Live top 50: a random update',
    unit: 'µs',
    run: (load, data) => ranking(load, data, (_, random) => random(MAX_SCORE)),
  },
  topEntering: {
    label: 'Live top 50: an update that enters',
    unit: 'µs',
    run: (load, data) => ranking(load, data, (count) => MAX_SCORE + count),
  },
  nestedFirst: {
    label: 'Live nested users: first result',
    unit: 'ms',
    run: (load, data) =>
      timeOnce(
        () => load(data),
        (app) => new Promise((resolve) => app.watchUsers(resolve)),
        (users) => checkUsers(users, data),
      ),
  },
  nestedEdit: {
    label: 'Live nested users: one title changes',
    unit: 'µs',
    async run(load, data) {
      const app = await load(data)
      let users
      await app.watchUsers((rows) => (users = rows))
      const { edit, posts } = editor(app, data, retitle)
      const time = await timeEach(edit)
      app.update(data.posts.find(({ userId }) => userId === data.users[0].id).id, { title: 'Last' })
      await new Promise((resolve) => setTimeout(resolve))
      const expected = posts()
      expected.find(({ userId }) => userId === data.users[0].id).title = 'Last'
      checkUsers(users, data, expected)
      return time
    },
  },
  read: {
    label: 'Read one user with posts and roles',
    unit: 'µs',
    async run(load, data) {
      const app = await load(data)
      const random = randomOf(3)
      let user, result
      const time = await timeEach(() => (result = app.readUser((user = data.users[random(data.users.length)]).id)))
      assert.deepEqual(outline(result), expectedUser(user, data, data.posts))
      return time
    },
  },
  heap: {
    label: 'Heap per post, with its index',
    unit: 'B',
    async run(load, data, keys) {
      const used = async () => {
        await new Promise((resolve) => setTimeout(resolve, 20))
        globalThis.gc()
        globalThis.gc()
        return process.memoryUsage().heapUsed
      }
      // The input is made inside the measurement and dropped, so its titles count for whoever keeps them.
      const loadPosts = (size) => load({ users: [], roles: [], pivots: [], posts: dataOf(size, keys, 'Kept').posts })
      const warm = await loadPosts(100)
      const before = await used()
      const app = await loadPosts(data.posts.length)
      const after = await used()
      for (const each of [warm, app]) assert.equal(each.readPost(data.posts[5].id).title, 'Kept 5')
      return (after - before) / data.posts.length
    },
  },
}
