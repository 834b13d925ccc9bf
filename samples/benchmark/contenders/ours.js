import { createStore, include, limit, Model, orderBy } from 'rxjs-entity-store'
import { defineModels } from './models.js'

const { User, Post, Role, Pivot } = defineModels(Model)

export function load(data) {
  const store = createStore()
  const [users, posts, pivots] = [store.repo(User), store.repo(Post), store.repo(Pivot)]
  users.save(data.users)
  store.repo(Role).save(data.roles)
  posts.save(data.posts)
  pivots.save(data.pivots)
  // An index is built on first need, and these are the needs.
  posts.where('userId', 0).get()
  pivots.where('userId', 0).get()

  return {
    update: (id, attributes) => posts.update(id, attributes),
    readPost: (id) => posts.find(id),
    readUser: (id) => users.with('posts').with('roles').find(id),
    watchPost: (id, listener) => store.select(Post, id).subscribe(listener),
    watchTop: (listener) =>
      store.select(Post).pipe(orderBy('score', 'desc'), limit(50), include('user')).subscribe(listener),
    watchUsers: (listener) => store.select(User).pipe(include('posts'), include('roles')).subscribe(listener),
  }
}
