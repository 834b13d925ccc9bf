import { createPinia, setActivePinia } from 'pinia'
import { Model, useRepo } from 'pinia-orm'
import { computed, ref, watchEffect } from 'vue'
import { defineModels } from './models.js'
import { between, highestFirst, pageAt, pageBelow } from './sorted.js'

const { User, Post, Role, Pivot } = defineModels(Model)

// insert() is its fast way in, since it skips normalising. It has no indexes.
// Pages and ranges share one computed sorted list, since each query of its own would read the whole table.
export function load(data) {
  const pinia = setActivePinia(createPinia())
  const [users, posts] = [useRepo(User, pinia), useRepo(Post, pinia)]
  users.hydratedDataCache.clear()
  users.insert(data.users)
  useRepo(Role, pinia).insert(data.roles)
  posts.insert(data.posts)
  useRepo(Pivot, pinia).insert(data.pivots)
  const watch = (read, listener) => watchEffect(() => listener(read()), { flush: 'sync' })
  const sorted = computed(() => highestFirst(posts.all()))
  const usersById = computed(() => new Map(users.all().map((user) => [user.id, user])))
  let keepTracking
  const joined = (rows) => rows.map((post) => ({ ...post, user: usersById.value.get(post.userId) }))

  return {
    update: (id, attributes) => posts.save({ id, ...attributes }),
    readPost: (id) => posts.find(id),
    readUser: (id) => users.with('posts').with('roles').find(id),
    watchPost: (id, listener) => watch(() => posts.find(id), listener),
    watchTop: (listener) => watch(() => posts.orderBy('score', 'desc').limit(50).with('user').get(), listener),
    watchRange: (from, to, listener) => watch(() => between(sorted.value, from, to), listener),
    watchUsers(listener, leastName) {
      const chosen = () => (leastName ? users.where('name', (name) => name >= leastName) : users)
      watch(() => chosen().with('posts').with('roles').get(), listener)
    },
    openPage(below, listener) {
      // A computed value that loses its last watcher lets go of every record, and must track them again for the next.
      keepTracking ??= watchEffect(() => [sorted.value, usersById.value])
      return watch(() => joined(pageBelow(sorted.value, below)), listener)
    },
    watchOffset(listener) {
      const offset = ref(0)
      watch(() => joined(pageAt(sorted.value, offset.value)), listener)
      return (to) => (offset.value = to)
    },
  }
}
