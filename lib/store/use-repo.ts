import { activate, activeStore, requireActiveStore } from '../model/active-store.js'
import type { ModelClass } from '../model/model-class.js'
import type { RecordOf } from '../model/types.js'
import type { Query } from '../repository/query.js'
import type { Repository, RepositoryClass, StoreParts } from '../repository/repository.js'
import { createRepository, partsOf } from './store.js'
import type { Store } from './store.js'

declare module '../model/active-store.js' {
  interface StoreTypes<C> {
    query: Query<RecordOf<C>>
  }
}

/**
 * Sets the store that serves `useRepo(User)` and `User.query()`. On a server, name a store for each request instead.
 */
export function setActiveStore<S extends Store | undefined>(store: S): S {
  activate(store && partsOf(store))
  return store
}

/** Returns the store that `setActiveStore` or `createORM` has made the active one, if any. */
export function getActiveStore(): Store | undefined {
  return activeStore()?.provider as Store | undefined
}

/** Returns a model's repository in the given store, or else in the active one. */
export function useRepo<C extends ModelClass>(model: C, store?: Store): Repository<RecordOf<C>>
/** Returns the instance of a repository class of your own, in the given store or else in the active one. */
export function useRepo<R>(repository: RepositoryClass<R>, store?: Store): R
export function useRepo(target: unknown, store = getActiveStore()): unknown {
  return store ? store.repo(target as ModelClass) : createRepository(awaitedStore(), target)
}

/** Stands for the store that is active when a repository is first used, as one taken at module level needs. */
function awaitedStore(): StoreParts {
  let parts: StoreParts | undefined
  const found = (): StoreParts => (parts ??= requireActiveStore() as StoreParts)
  return {
    get provider() {
      return found().provider
    },
    get engine() {
      return found().engine
    },
    get writer() {
      return found().writer
    },
  }
}
