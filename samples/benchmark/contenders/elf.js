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
import { BehaviorSubject, combineLatest, distinctUntilChanged, map, shareReplay } from 'rxjs'
import { groupBy, topOf } from './grouping.js'
import { between, highestFirst, pageAt, pageBelow, sameRows } from './sorted.js'

function storeOf(name, rows) {
  const store = createStore({ name }, withEntities())
  store.update(setEntities(rows))
  return store
}

// Elf keeps the objects that it is given, and has no indexes. Joins are combineLatest and map.
// Pages and ranges share one sorted list, which each write sorts again.
export function load(data) {
  const [users, roles, posts] = [
    storeOf('users', data.users),
    storeOf('roles', data.roles),
    storeOf('posts', data.posts),
  ]
  const pivots = storeOf(
    'pivots',
    data.pivots.map((pivot, id) => ({ id, ...pivot })),
  )
  const ofUser = (store, id) => store.query(getAllEntitiesApply({ filterEntity: ({ userId }) => userId === id }))
  const roleOf = (pivot) => ({ ...roles.query(getEntity(pivot.roleId)), pivot })
  const sorted$ = posts.pipe(selectAllEntities(), map(highestFirst), shareReplay(1))
  const watchPage = (rows$, listener) =>
    combineLatest([rows$.pipe(distinctUntilChanged(sameRows)), users.pipe(selectEntities())]).subscribe(
      ([rows, byId]) => listener(rows.map((post) => ({ ...post, user: byId[post.userId] }))),
    )

  return {
    update: (id, attributes) => posts.update(updateEntities(id, attributes)),
    readPost: (id) => posts.query(getEntity(id)),
    readUser: (id) => ({
      ...users.query(getEntity(id)),
      posts: ofUser(posts, id),
      roles: ofUser(pivots, id).map(roleOf),
    }),
    watchPost: (id, listener) => posts.pipe(selectEntity(id)).subscribe(listener),
    watchTop: (listener) => watchPage(posts.pipe(selectAllEntities(), map(topOf)), listener),
    watchRange: (from, to, listener) =>
      sorted$
        .pipe(
          map((sorted) => between(sorted, from, to)),
          distinctUntilChanged(sameRows),
        )
        .subscribe(listener),
    openPage(below, listener) {
      const subscription = watchPage(sorted$.pipe(map((sorted) => pageBelow(sorted, below))), listener)
      return () => subscription.unsubscribe()
    },
    watchOffset(listener) {
      const offset$ = new BehaviorSubject(0)
      watchPage(combineLatest([sorted$, offset$], pageAt), listener)
      return (offset) => offset$.next(offset)
    },
    watchUsers(listener, leastName) {
      const chosen$ = users.pipe(
        selectAllEntities(),
        map((all) => (leastName ? all.filter(({ name }) => name >= leastName) : all)),
      )
      const byUser = (store) =>
        store.pipe(
          selectAllEntities(),
          map((rows) => groupBy(rows, 'userId')),
        )
      combineLatest([chosen$, byUser(posts), byUser(pivots), roles]).subscribe(([all, postsOf, pivotsOf]) =>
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
