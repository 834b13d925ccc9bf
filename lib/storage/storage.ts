import { describeValue, EntityStoreError, messageOf } from '../values/errors.js'

export type StorageEntry = readonly [key: string, value: string]

/** A condition for a write: the key holds this value, or with undefined holds none. */
export type Guard = Parameters<EntityStorage['write']>[1]

/** Text by key. This is all that persistence needs of a place to keep data. */
export interface EntityStorage {
  /** Tabs whose storages have the same name work together. Leave it out if there is only ever one user of the data. */
  readonly name?: string | undefined
  /** The entries whose keys start with the prefix, as of one moment, in any order. */
  read(prefix: string): Promise<readonly StorageEntry[]>
  /**
   * Makes all the changes or none; undefined deletes. It makes none, and gives false, unless the guard's key holds the
   * guard's value.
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
