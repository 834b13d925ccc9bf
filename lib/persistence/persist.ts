import { assertStorage, StorageError } from '../storage/storage.js'
import type { EntityStorage } from '../storage/storage.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { describeValue } from '../values/errors.js'
import type { Persistence, PersistOptions } from './options.js'
import { Persister } from './persister.js'

/**
 * Saves some models of a store to a storage, and restores them after a reload. For a store that syncs, give the storage
 * to `sync` instead.
 *
 * @example
 * ```ts
 * const persistence = persist(store, indexedDbStorage('my-app'), { models: [User, Post] })
 * await persistence.ready
 * ```
 */
export function persist(store: Store, storage: EntityStorage, options: PersistOptions): Persistence {
  assertStorage(storage)
  const { models, version = 1 } = options ?? {}
  if (!Array.isArray(models) || models.length === 0) {
    throw new StorageError('BAD_OPTION', 'there is nothing to persist. Give { models: [User, Post] }.')
  }
  if (!Number.isInteger(version)) {
    throw new StorageError('BAD_OPTION', `${describeValue(version)} is no version. Give a whole number.`)
  }
  return new Persister(partsOf(store).writer.database, storage, { ...options, version })
}
