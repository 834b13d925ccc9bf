import {
  DestroyRef,
  inject,
  InjectionToken,
  makeEnvironmentProviders,
  provideEnvironmentInitializer,
} from '@angular/core'
import type { EnvironmentProviders } from '@angular/core'
import { DefinitionError } from '../model/errors.js'
import type { ModelClass } from '../model/model-class.js'
import type { RecordOf } from '../model/types.js'
import type { Repository, RepositoryClass } from '../repository/repository.js'
import { createStore } from '../store/store.js'
import type { Store, StoreOptions } from '../store/store.js'
import { getActiveStore, setActiveStore } from '../store/use-repo.js'
import { isOnServer } from './platform.js'
import { transferState } from './transfer.js'

/** The options of `provideEntityStore`: those of `createStore`, and `transfer`. */
export interface EntityStoreOptions extends StoreOptions {
  /** What server rendering hands to the browser. The default is `'visible'`, which leaves hidden fields out. */
  readonly transfer?: 'visible' | 'all' | 'none'
}

/** Provide a store of your own under this token, such as a test store. */
export const ENTITY_STORE = /* @__PURE__ */ new InjectionToken<Store>('ENTITY_STORE')

/** One store for the injector, and so one for each request on a server. In a browser it is also the active store. */
export function provideEntityStore({
  transfer = 'visible',
  ...options
}: EntityStoreOptions = {}): EnvironmentProviders {
  const create = (): Store => {
    const store = createStore(options)
    if (transfer !== 'none') transferState(store, options.namespace ?? 'entities', transfer === 'all')
    return store
  }
  const activate = (): void => {
    const store = injectStore()
    if (isOnServer() || getActiveStore()) return
    setActiveStore(store)
    inject(DestroyRef).onDestroy(() => getActiveStore() === store && setActiveStore(undefined))
  }
  return makeEnvironmentProviders([
    { provide: ENTITY_STORE, useFactory: create },
    provideEnvironmentInitializer(activate),
  ])
}

/** The store that `provideEntityStore` has made, for transactions and for queries with operators. */
export function injectStore(): Store {
  const store = inject(ENTITY_STORE, { optional: true })
  if (store) return store
  throw new DefinitionError('NO_STORE', 'No store is provided. Add provideEntityStore() to the providers.')
}

/** The repository of a model, or a repository class of your own, in the injector's store. */
export function injectRepo<C extends ModelClass>(model: C): Repository<RecordOf<C>>
export function injectRepo<R>(repository: RepositoryClass<R>): R
export function injectRepo(target: unknown): unknown {
  return injectStore().repo(target as ModelClass)
}
