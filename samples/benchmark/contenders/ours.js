import { BehaviorSubject } from 'rxjs'
import { createStore, include, limit, Model, offset, orderBy, where, whereLike } from 'rxjs-entity-store'
import { MAX_SCORE } from '../data.js'
import { defineModels } from './models.js'

const { User, Post, Role, Pivot } = defineModels(Model)

/** Subscribes to a query that has one live parameter, and returns the function that sets it. */
function watchWith(queryOf, first, listener) {
  const parameter$ = new BehaviorSubject(first)
  queryOf(parameter$).subscribe(listener)
  return (value) => parameter$.next(value)
}

export function load(data) {
  const store = createStore()
  const [users, posts] = [store.repo(User), store.repo(Post)]
  users.save(data.users)
  store.repo(Role).save(data.roles)
  posts.save(data.posts)
  store.repo(Pivot).save(data.pivots)
  // An index is built on first need. This needs those of both joins, which the other contenders build on loading too.
  users
    .with('posts')
    .with('roles')
    .load(User.make({ id: 0 }))

  const pageBelow = (score) =>
    store.select(Post).pipe(where('score', '<', score), orderBy('score', 'desc'), limit(50), include('user'))
  const pageAt = (count) => store.select(Post).pipe(orderBy('score', 'desc'), offset(count), limit(50), include('user'))
  const titlesLike = (pattern) => store.select(Post).pipe(whereLike('title', pattern), orderBy('title'), limit(50))

  return {
    update: (id, attributes) => posts.update(id, attributes),
    readPost: (id) => posts.find(id),
    readUser: (id) => users.with('posts').with('roles').find(id),
    watchPost: (id, listener) => store.select(Post, id).subscribe(listener),
    watchTop: (listener) =>
      store.select(Post).pipe(orderBy('score', 'desc'), limit(50), include('user')).subscribe(listener),
    watchRange: (from, to, listener) =>
      store
        .select(Post)
        .pipe(where('score', '>=', from), where('score', '<', to), orderBy('score'))
        .subscribe(listener),
    watchUsers(listener, leastName) {
      const filters = leastName ? [where('name', '>=', leastName)] : []
      store
        .select(User)
        .pipe(...filters, include('posts'), include('roles'))
        .subscribe(listener)
    },
    openPage(below, listener) {
      const subscription = pageBelow(below).subscribe(listener)
      return () => subscription.unsubscribe()
    },
    watchOffset: (listener) => watchWith(pageAt, 0, listener),
    watchBelow: (listener) => watchWith(pageBelow, MAX_SCORE, listener),
    readTop: () => posts.orderBy('score', 'desc').limit(50).with('user').get(),
    watchPrefix(listener) {
      const setPattern = watchWith(titlesLike, 'Post 1%', listener)
      return (prefix) => setPattern(`${prefix}%`)
    },
  }
}
