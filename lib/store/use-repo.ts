import { activate, activeStore, requireActiveStore } from '../model/active-store.js'
import type { ModelClass } from '../model/model-class.js'
import type { RecordOf } from '../model/types.js'
import type { Query } from '../repository/query.js'
import type { Repository, RepositoryClass } from '../repository/repository.js'
import { partsOf } from './store.js'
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

export function getActiveStore(): Store | undefined {
  return activeStore()?.provider as Store | undefined
}

export function useRepo<C extends ModelClass>(model: C, store?: Store): Repository<RecordOf<C>>
export function useRepo<R>(repository: RepositoryClass<R>, store?: Store): R
export function useRepo(target: unknown, store: Store = requireActiveStore().provider as Store): unknown {
  return store.repo(target as ModelClass)
}
