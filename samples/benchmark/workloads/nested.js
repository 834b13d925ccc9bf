import { randomOf } from '../data.js'
import { timeEach, timeOnce } from '../timing.js'
import { checkUser, checkUsers } from './checks.js'
import { editor, newTitle } from './editor.js'

const firstResult = (load, data, users, leastName) =>
  timeOnce(
    () => load(data),
    (app) => new Promise((resolve) => app.watchUsers(resolve, leastName)),
    (rows) => checkUsers(rows, { ...data, users }),
  )

export const nestedFirst = {
  label: 'Live nested users: first result',
  unit: 'ms',
  run: (load, data) => firstResult(load, data, data.users),
}

export const nestedFiltered = {
  label: 'Live nested users: first result, filtered',
  unit: 'ms',
  run(load, data) {
    // Each try starts from a new store, in which no contender has an index on names.
    const middle = data.users.map(({ name }) => name).sort()[data.users.length / 2]
    const users = data.users.filter(({ name }) => name >= middle)
    return firstResult(load, data, users, middle)
  },
}

export const nestedEdit = {
  label: 'Live nested users: one title changes',
  unit: 'µs',
  async run(load, data) {
    const app = await load(data)
    let rows
    await app.watchUsers((users) => (rows = users))
    const { edit, posts } = editor(app, data, newTitle)
    const time = await timeEach(edit)
    const edited = posts()
    // The users who are checked in full start with those whose posts changed, however few edits there was time for.
    const changed = new Set(
      edited.filter(({ title }, at) => title !== data.posts[at].title).map(({ userId }) => userId),
    )
    const users = data.users.toSorted((a, b) => changed.has(b.id) - changed.has(a.id))
    checkUsers(rows, { ...data, users, posts: edited })
    return time
  },
}

export const read = {
  label: 'Read one user with posts and roles',
  unit: 'µs',
  async run(load, data) {
    const app = await load(data)
    const random = randomOf(3)
    let user, row
    const time = await timeEach(() => (row = app.readUser((user = data.users[random(data.users.length)]).id)))
    checkUser(row, user, data)
    return time
  },
}
