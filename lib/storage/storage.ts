import { describeValue, EntityStoreError, messageOf } from '../values/errors.js'

/** A key and its text in an `EntityStorage`. */
export type StorageEntry = readonly [key: string, value: string]

/** A condition for a write: the key holds this value, or with undefined holds none. */
export type Guard = Parameters<EntityStorage['write']>[1]

/**
 * A key-value storage for text, in which `persist` and `sync` keep their data. Implement it to add a back end of your
 * own.
 */
export interface EntityStorage {
  /** Tabs whose storages have the same name work together. Leave it out if there is only ever one user of the data. */
  readonly name?: string | undefined
  /** The entries whose keys start with the prefix, as of one moment, in any order. */
  read(prefix: string): Promise<readonly StorageEntry[]>
  /**
   * Applies all the changes atomically, where undefined deletes a key. If the guard's key does not hold the guard's
   * value, it changes nothing and resolves with false.
   */
  write(
    changes: ReadonlyMap<string, string | undefined>,
    guard: readonly [key: string, value: string | undefined],
  ): Promise<boolean>
  /** Deletes everything. Whoever is using the storage stops saving to it. */
  clear(): Promise<void>
}

/** Something is wrong with a storage. Nothing in it has been wiped, and the store goes on in memory. */
export class StorageError extends EntityStoreError<
  | 'STORAGE_FULL'
  | 'STORAGE_BLOCKED'
  | 'STORAGE_DAMAGED'
  | 'STORAGE_NEWER'
  | 'STORAGE_CHANGED'
  | 'MIGRATION_FAILED'
  | 'BAD_OPTION'
> {
  override readonly name = 'StorageError'
}

export function storageError(error: unknown): StorageError {
  if (error instanceof StorageError) return error
  if (/quota/i.test(`${(error as Error | undefined)?.name} ${messageOf(error)}`)) {
    return new StorageError('STORAGE_FULL', 'The storage is full. The changes are saved with the next one that fits.')
  }
  return new StorageError('STORAGE_BLOCKED', `The storage cannot be used. ${messageOf(error)}`)
}

export function assertStorage(storage: EntityStorage): void {
  if (typeof storage?.read === 'function' && typeof storage.write === 'function') return
  throw new StorageError(
    'BAD_OPTION',
    `${describeValue(storage)} is no storage. Give one such as indexedDbStorage('app').`,
  )
}

/** Whether the storage may work again if it is only asked again. */
export function isPassing({ code }: StorageError): boolean {
  return code === 'STORAGE_BLOCKED' || code === 'STORAGE_FULL'
}
