import { createPinia, setActivePinia } from 'pinia'
import { Model, useRepo } from 'pinia-orm'
import { watchEffect } from 'vue'
import { defineModels } from './models.js'

const { User, Post, Role, Pivot } = defineModels(Model)

// insert() is its fast way in, since it skips normalising. It has no indexes.
export function load(data) {
  const pinia = setActivePinia(createPinia())
  const [users, posts] = [useRepo(User, pinia), useRepo(Post, pinia)]
  users.hydratedDataCache.clear()
  users.insert(data.users)
  useRepo(Role, pinia).insert(data.roles)
  posts.insert(data.posts)
  useRepo(Pivot, pinia).insert(data.pivots)
  const watch = (read, listener) => watchEffect(() => listener(read()), { flush: 'sync' })

  return {
    update: (id, attributes) => posts.save({ id, ...attributes }),
    readPost: (id) => posts.find(id),
    readUser: (id) => users.with('posts').with('roles').find(id),
    watchPost: (id, listener) => watch(() => posts.find(id), listener),
    watchTop: (listener) => watch(() => posts.orderBy('score', 'desc').limit(50).with('user').get(), listener),
    watchUsers: (listener) => watch(() => users.with('posts').with('roles').get(), listener),
  }
}
