import assert from 'node:assert/strict'

/** Keys count from 1, after a letter if they are strings. TinyBase gives back an integer key as text. */
const rowOf = (rows, key) => rows[Number(String(key).replace(/^\D/, '')) - 1]

export const highestFirst = (posts) => posts.toSorted((a, b) => b.score - a.score)

/** Contenders break ties in different ways, so this compares the scores in order, and each row with its own post. */
export function checkScores(rows, expected, posts) {
  const scoresOf = (list) => list.map(({ score }) => score)
  assert.deepEqual(scoresOf(rows), scoresOf(expected))
  assert.deepEqual(scoresOf(rows.map(({ id }) => rowOf(posts, id))), scoresOf(expected))
  assert.equal(new Set(rows.map(({ id }) => id)).size, rows.length)
}

/** The same for posts that are joined to their users. */
export function checkPage(rows, expected, { posts, users }) {
  checkScores(rows, expected, posts)
  for (const { id, user } of rows) assert.equal(user.name, rowOf(users, rowOf(posts, id).userId).name)
}

// Zero nests the role in its pivot, and the others the pivot in its role. Reshaping would be work that no app does.
const roleLine = (row) => (row.pivot ? `${row.name} ${row.pivot.level}` : `${row.role.name} ${row.level}`)

const outline = ({ name, posts, roles }) => [name, posts.map(({ title }) => title).sort(), roles.map(roleLine).sort()]

export function checkUser(row, { id, name }, data) {
  const posts = data.posts.filter(({ userId }) => userId === id)
  const roles = data.pivots
    .filter(({ userId }) => userId === id)
    .map((pivot) => ({ ...rowOf(data.roles, pivot.roleId), pivot }))
  assert.deepEqual(outline(row), outline({ name, posts, roles }))
}

/** All the users must be there, and the first twenty are checked in full. */
export function checkUsers(rows, data) {
  const byName = new Map(rows.map((user) => [user.name, user]))
  assert.equal(rows.length, data.users.length)
  assert.ok(data.users.every(({ name }) => byName.has(name)))
  for (const user of data.users.slice(0, 20)) checkUser(byName.get(user.name), user, data)
}
