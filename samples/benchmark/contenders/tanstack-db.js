import { BTreeIndex, createCollection, createLiveQueryCollection, eq, toArray } from '@tanstack/db'

/** Writes go through the sync interface, which is its fastest way in: it skips the optimistic layer. */
function collectionOf(rows, getKey = ({ id }) => id) {
  let writer
  const collection = createCollection({
    getKey,
    startSync: true,
    gcTime: 0,
    sync: { sync: (given) => void (writer = given) },
  })
  const write = (type, values) => {
    writer.begin()
    for (const value of values) writer.write({ type, value })
    writer.commit()
  }
  write('insert', rows)
  writer.markReady()
  const index = (field) => collection.createIndex((row) => row[field], { indexType: BTreeIndex })
  return { collection, write, index }
}

export function load(data) {
  const [users, roles, posts] = [data.users, data.roles, data.posts].map((rows) => collectionOf(rows))
  const pivots = collectionOf(data.pivots, ({ userId, roleId }) => `${userId}/${roleId}`)
  const [postsByUser, pivotsByUser] = [posts.index('userId'), pivots.index('userId')]
  const ofUser = ({ collection }, index, id) => [...index.lookup('eq', id)].map((key) => collection.get(key))
  const watch = async (query, listener) => {
    const live = createLiveQueryCollection({ query, startSync: true })
    await live.preload()
    live.subscribeChanges(() => listener(live.toArray))
    listener(live.toArray)
  }

  return {
    update: (id, attributes) => posts.write('update', [{ id, ...attributes }]),
    readPost: (id) => posts.collection.get(id),
    // By hand through the indexes, which is far faster than a query that runs once.
    readUser: (id) => ({
      ...users.collection.get(id),
      posts: ofUser(posts, postsByUser, id),
      roles: ofUser(pivots, pivotsByUser, id).map((pivot) => ({ ...roles.collection.get(pivot.roleId), pivot })),
    }),
    watchPost(id, listener) {
      posts.collection.subscribeChanges(([change]) => change && listener(change.value), {
        where: (post) => eq(post.id, id),
      })
      listener(posts.collection.get(id))
    },
    watchTop(listener) {
      posts.index('score')
      users.index('id')
      return watch(
        (q) =>
          q
            .from({ post: posts.collection })
            .join({ user: users.collection }, ({ post, user }) => eq(post.userId, user.id))
            .orderBy(({ post }) => post.score, 'desc')
            .limit(50)
            .select(({ post, user }) => ({ ...post, user })),
        listener,
      )
    },
    watchUsers(listener) {
      roles.index('id')
      const postsOf = (q, user) => q.from({ post: posts.collection }).where(({ post }) => eq(post.userId, user.id))
      const rolesOf = (q, user) =>
        q
          .from({ pivot: pivots.collection })
          .join({ role: roles.collection }, ({ pivot, role }) => eq(pivot.roleId, role.id))
          .where(({ pivot }) => eq(pivot.userId, user.id))
          .select(({ pivot, role }) => ({ ...role, pivot }))
      return watch(
        (q) =>
          q.from({ user: users.collection }).select(({ user }) => ({
            id: user.id,
            name: user.name,
            posts: toArray(postsOf(q, user)),
            roles: toArray(rolesOf(q, user)),
          })),
        listener,
      )
    },
  }
}
