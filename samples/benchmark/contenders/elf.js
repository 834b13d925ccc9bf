import { createStore } from '@ngneat/elf'
import {
  getAllEntitiesApply,
  getEntity,
  selectAllEntities,
  selectEntities,
  selectEntity,
  setEntities,
  updateEntities,
  withEntities,
} from '@ngneat/elf-entities'
import { combineLatest, map } from 'rxjs'
import { groupBy, topOf } from './grouping.js'

function storeOf(name, rows) {
  const store = createStore({ name }, withEntities())
  store.update(setEntities(rows))
  return store
}

// Elf keeps the objects that it is given, and has no indexes. Joins are combineLatest and map.
export function load(data) {
  const [users, roles, posts] = ['users', 'roles', 'posts'].map((name) => storeOf(name, data[name]))
  const pivots = storeOf(
    'pivots',
    data.pivots.map((pivot, id) => ({ id, ...pivot })),
  )
  const ofUser = (store, id) => store.query(getAllEntitiesApply({ filterEntity: ({ userId }) => userId === id }))
  const roleOf = (pivot) => ({ ...roles.query(getEntity(pivot.roleId)), pivot })

  return {
    update: (id, attributes) => posts.update(updateEntities(id, attributes)),
    readPost: (id) => posts.query(getEntity(id)),
    readUser: (id) => ({
      ...users.query(getEntity(id)),
      posts: ofUser(posts, id),
      roles: ofUser(pivots, id).map(roleOf),
    }),
    watchPost: (id, listener) => posts.pipe(selectEntity(id)).subscribe(listener),
    watchTop: (listener) =>
      combineLatest([posts.pipe(selectAllEntities(), map(topOf)), users.pipe(selectEntities())]).subscribe(
        ([top, byId]) => listener(top.map((post) => ({ ...post, user: byId[post.userId] }))),
      ),
    watchUsers(listener) {
      const byUser = (store) =>
        store.pipe(
          selectAllEntities(),
          map((rows) => groupBy(rows, 'userId')),
        )
      combineLatest([users.pipe(selectAllEntities()), byUser(posts), byUser(pivots), roles]).subscribe(
        ([all, postsOf, pivotsOf]) =>
          listener(
            all.map((user) => ({
              ...user,
              posts: postsOf.get(user.id) ?? [],
              roles: pivotsOf.get(user.id).map(roleOf),
            })),
          ),
      )
    },
  }
}
