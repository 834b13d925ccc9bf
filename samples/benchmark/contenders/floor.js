import { pagesOf, rangesOf } from './floor-lists.js'
import { groupBy, topOf } from './grouping.js'

const { freeze } = Object

// Literals, because a frozen copy made by spreading is twice as slow and twice as large.
const named = ({ id, name }) => freeze({ id, name })
const postOf = ({ id, userId, title, score }) => freeze({ id, userId, title, score })
const pivotOf = ({ userId, roleId, level }) => freeze({ userId, roleId, level })
const roleWith = ({ id, name }, pivot) => freeze({ id, name, pivot })
const userWith = ({ id, name }, posts, roles) => freeze({ id, name, posts, roles })

// The least that the job can cost: Maps, foreign-key indexes and frozen records, with no casts, transactions or patches.
// Each watcher handles only the edits that the workloads make.
export function load(data) {
  const table = (rows, copy, keyOf = ({ id }) => id) => {
    const records = new Map()
    for (const row of rows) records.set(keyOf(row), copy(row))
    return records
  }
  const [users, roles, posts] = [table(data.users, named), table(data.roles, named), table(data.posts, postOf)]
  const pivots = table(data.pivots, pivotOf, ({ userId, roleId }) => `${userId}/${roleId}`)
  const [postsByUser, pivotsByUser] = [groupBy(posts.values(), 'userId'), groupBy(pivots.values(), 'userId')]
  const watchers = new Map()
  let onEdit
  const follow = (listener) => (onEdit = listener)
  const joined = ({ id, userId, title, score }) => freeze({ id, userId, title, score, user: users.get(userId) })
  const postsOf = (id) => freeze([...(postsByUser.get(id) ?? [])])
  const readUser = (id) =>
    userWith(
      users.get(id),
      postsOf(id),
      freeze(pivotsByUser.get(id).map((pivot) => roleWith(roles.get(pivot.roleId), pivot))),
    )

  return {
    update(id, { title, score }) {
      const before = posts.get(id)
      const post = freeze({ id, userId: before.userId, title: title ?? before.title, score: score ?? before.score })
      posts.set(id, post)
      const siblings = postsByUser.get(post.userId)
      siblings[siblings.indexOf(before)] = post
      watchers.get(id)?.(post)
      onEdit?.(post, before)
    },
    readPost: (id) => posts.get(id),
    readUser,
    watchPost(id, listener) {
      watchers.set(id, listener)
      listener(posts.get(id))
    },
    watchTop(listener) {
      let top = topOf(posts.values()).map(joined)
      onEdit = (post, before) => {
        const least = top[49].score
        if (post.score < least && before.score < least) return
        if (post.score < least) top = topOf(posts.values()).map(joined)
        else {
          top = [joined(post), ...top.filter(({ id }) => id !== post.id)].sort((a, b) => b.score - a.score).slice(0, 50)
        }
        listener(freeze([...top]))
      }
      listener(freeze([...top]))
    },
    watchRange: rangesOf(posts, follow),
    watchUsers(listener, leastName) {
      const positions = new Map()
      const rows = []
      for (const { id, name } of users.values()) {
        if (!leastName || name >= leastName) positions.set(id, rows.push(readUser(id)) - 1)
      }
      onEdit = ({ userId }) => {
        const at = positions.get(userId)
        rows[at] = userWith(rows[at], postsOf(userId), rows[at].roles)
        listener(freeze([...rows]))
      }
      listener(freeze([...rows]))
    },
    ...pagesOf(posts, joined, follow),
  }
}
