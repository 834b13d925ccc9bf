import { and, BTreeIndex, createCollection, createLiveQueryCollection, eq, gte, lt, toArray } from '@tanstack/db'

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
    // Without this option, a subscriber does not hear when one of the first rows leaves.
    const subscription = live.subscribeChanges(() => listener(live.toArray), { includeInitialState: false })
    listener(live.toArray)
    return { live, subscription }
  }
  let scoreIndexes
  const indexScores = () => (scoreIndexes ??= [posts.index('score'), users.index('id')])
  const highestFirst = (query) => query.orderBy(({ post }) => post.score, 'desc')
  const withUsers = (query) =>
    highestFirst(query.join({ user: users.collection }, ({ post, user }) => eq(post.userId, user.id))).select(
      ({ post, user }) => ({ ...post, user }),
    )
  const watchTop = (listener) => {
    indexScores()
    return watch((q) => withUsers(q.from({ post: posts.collection })).limit(50), listener)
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
    watchTop,
    watchRange(from, to, listener) {
      indexScores()
      const inRange = ({ post }) => and(gte(post.score, from), lt(post.score, to))
      return watch(
        (q) =>
          q
            .from({ post: posts.collection })
            .where(inRange)
            .orderBy(({ post }) => post.score),
        listener,
      )
    },
    async openPage(below, listener) {
      indexScores()
      // A page opens faster when a subquery cuts it, and only that is joined.
      const pageOf = (q) =>
        highestFirst(q.from({ post: posts.collection }).where(({ post }) => lt(post.score, below))).limit(50)
      const { live, subscription } = await watch((q) => withUsers(q.from({ post: pageOf(q) })), listener)
      return () => (subscription.unsubscribe(), live.cleanup())
    },
    async watchOffset(listener) {
      const { live } = await watchTop(listener)
      return (offset) => live.utils.setWindow({ offset, limit: 50 })
    },
    watchUsers(listener, leastName) {
      const chosen = (all) => (leastName ? all.where(({ user }) => gte(user.name, leastName)) : all)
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
          chosen(q.from({ user: users.collection })).select(({ user }) => ({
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
