export const ROLES = 50
const PIVOTS_PER_USER = 3
export const MAX_SCORE = 1_000_000

/** A seeded generator (mulberry32) of whole numbers below a bound. */
export function randomOf(seed) {
  return (bound) => {
    seed = (seed + 0x6d2b79f5) | 0
    let mixed = Math.imul(seed ^ (seed >>> 15), 1 | seed)
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound)
  }
}

/** N posts, N/10 users, 50 roles and 3 pivots a user, as they would come out of a response. */
export function dataOf(size, keys, title = 'Post') {
  const random = randomOf(1)
  const key = (prefix, at) => (keys === 'integer' ? at + 1 : `${prefix}${at + 1}`)
  const list = (length, make) => Array.from({ length }, (_, at) => make(at))
  const users = list(size / 10, (at) => ({ id: key('u', at), name: `User ${at}` }))
  const roles = list(ROLES, (at) => ({ id: key('r', at), name: `Role ${at}` }))
  const posts = list(size, (at) => ({
    id: key('p', at),
    userId: key('u', random(users.length)),
    title: `${title} ${at}`,
    score: random(MAX_SCORE),
  }))
  const pivots = users.flatMap((user, at) =>
    list(PIVOTS_PER_USER, (level) => ({ userId: user.id, roleId: roles[(at + level * 7) % ROLES].id, level })),
  )
  return JSON.parse(JSON.stringify({ users, roles, posts, pivots }))
}
