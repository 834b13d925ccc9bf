import { groupBy, topOf } from './grouping.js'
import { between, highestFirst, pageAt, pageBelow, sameRows } from './sorted.js'

// What Angular's build does for an app: it turns off the development checks, and compiles the libraries' declarations.
// Both must come before the libraries load. The compiler takes no part in what is measured.
globalThis.ngDevMode = false
await import('@angular/compiler')
const { computed, signal } = await import('@angular/core')
const { createWatch } = await import('@angular/core/primitives/signals')
const { patchState, signalStore } = await import('@ngrx/signals')
const { setAllEntities, updateEntity, withEntities } = await import('@ngrx/signals/entities')

const EntityStore = signalStore({ protectedState: false }, withEntities())

function storeOf(rows, config) {
  const store = new EntityStore()
  patchState(store, setAllEntities(rows, config))
  return store
}

/** Effects without an application around them. flush() stands for change detection, and runs after each write. */
function createEffects() {
  const dirty = []
  return {
    watch(source, listener) {
      const effect = createWatch(
        () => listener(source()),
        (watch) => dirty.push(watch),
        false,
      )
      effect.run()
      return effect.destroy
    },
    flush() {
      while (dirty.length > 0) dirty.pop().run()
    },
  }
}

// SignalStore keeps the objects that it is given. Computed signals stand in for indexes: a read finds them ready, and
// the first read after a write computes them again in full.
export function load(data) {
  const [users, roles, posts] = [storeOf(data.users), storeOf(data.roles), storeOf(data.posts)]
  const pivots = storeOf(data.pivots, { selectId: ({ userId, roleId }) => `${userId}/${roleId}` })
  const { watch, flush } = createEffects()
  const postsByUser = computed(() => groupBy(posts.entities(), 'userId'))
  const pivotsByUser = computed(() => groupBy(pivots.entities(), 'userId'))
  const sorted = computed(() => highestFirst(posts.entities()))
  postsByUser()
  pivotsByUser()

  const rolesOf = (id) => {
    const byId = roles.entityMap()
    return (pivotsByUser().get(id) ?? []).map((pivot) => ({ ...byId[pivot.roleId], pivot }))
  }
  const watchPage = (rowsOf, listener) => {
    const rows = computed(rowsOf, { equal: sameRows })
    const joined = computed(() => {
      const byId = users.entityMap()
      return rows().map((post) => ({ ...post, user: byId[post.userId] }))
    })
    return watch(joined, listener)
  }

  return {
    update(id, changes) {
      patchState(posts, updateEntity({ id, changes }))
      flush()
    },
    readPost: (id) => posts.entityMap()[id],
    readUser: (id) => ({ ...users.entityMap()[id], posts: postsByUser().get(id) ?? [], roles: rolesOf(id) }),
    watchPost(id, listener) {
      const post = computed(() => posts.entityMap()[id])
      watch(post, listener)
    },
    watchTop: (listener) => watchPage(() => topOf(posts.entities()), listener),
    watchRange(from, to, listener) {
      const rows = computed(() => between(sorted(), from, to), { equal: sameRows })
      watch(rows, listener)
    },
    watchUsers(listener, leastName) {
      const chosen = leastName
        ? computed(() => users.entities().filter(({ name }) => name >= leastName))
        : users.entities
      // The roles have a signal of their own, so that a change to a post does not join them again.
      const roleLists = computed(() => chosen().map(({ id }) => rolesOf(id)))
      const joined = computed(() => {
        const [postsOf, lists] = [postsByUser(), roleLists()]
        return chosen().map((user, at) => ({ ...user, posts: postsOf.get(user.id) ?? [], roles: lists[at] }))
      })
      watch(joined, listener)
    },
    openPage: (below, listener) => watchPage(() => pageBelow(sorted(), below), listener),
    watchOffset(listener) {
      const offset = signal(0)
      watchPage(() => pageAt(sorted(), offset()), listener)
      return (to) => (offset.set(to), flush())
    },
  }
}
