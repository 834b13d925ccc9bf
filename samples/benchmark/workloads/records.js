import assert from 'node:assert/strict'
import { timeEach, timeOnce } from '../timing.js'
import { checkUser } from './checks.js'
import { editor, newTitle } from './editor.js'

export const load = {
  label: 'Load all rows, with indexes',
  unit: 'ms',
  run: (load, data) =>
    timeOnce(
      () => data,
      load,
      (app) => checkUser(app.readUser(data.users[0].id), data.users[0], data),
    ),
}

const updating = (watched) => async (load, data) => {
  const app = await load(data)
  const seen = new Map()
  const step = data.posts.length / watched
  for (let at = 0; at < data.posts.length && watched; at += step) {
    app.watchPost(data.posts[at].id, (post) => seen.set(at, post.title))
  }
  const { edit, posts } = editor(app, data, newTitle)
  const time = await timeEach(edit)
  const expected = posts()
  assert.equal(seen.size, watched)
  for (const [at, title] of seen) assert.equal(title, expected[at].title)
  for (const { id, title } of expected.slice(0, 100)) assert.equal(app.readPost(id).title, title)
  return time
}

export const update = { label: 'Update one attribute', unit: 'µs', run: updating(0) }
export const watched = { label: 'Update under 1,000 subscriptions', unit: 'µs', run: updating(1000) }
