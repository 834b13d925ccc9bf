import { openDB, unwrap } from 'idb'
import type { IDBPDatabase } from 'idb'
import { StorageError } from '../storage.js'
import type { EntityStorage, StorageEntry } from '../storage.js'
import { scopedName } from './scope.js'
import type { StorageScope } from './scope.js'

const STORE = 'entries'

/** A storage in an IndexedDB database of its own. */
export function indexedDbStorage(name: string, scope: StorageScope = {}): EntityStorage {
  const fullName = scopedName(name, scope)
  let opening: Promise<IDBPDatabase> | undefined
  const forget = (): void => void (opening = undefined)
  const open = (): Promise<IDBPDatabase> =>
    (opening ??= openDB(fullName, 1, {
      upgrade: (db) => void db.createObjectStore(STORE),
      // Another tab wants to delete or upgrade the database, and must not be kept waiting.
      blocking: () => void opening?.then((db) => db.close()).then(forget),
      terminated: forget,
    }).catch((error: Error) => {
      forget()
      throw error.name === 'VersionError'
        ? new StorageError('STORAGE_NEWER', `The database ${fullName} is newer than this version. Update the app.`)
        : error
    }))

  /** After a fault the connection may be dead without having said so. The next use opens a new one. */
  const use = async <T>(task: (db: IDBPDatabase) => Promise<T>): Promise<T> => {
    const opened = open()
    const db = await opened
    try {
      return await task(db)
    } catch (error) {
      if (opening === opened) forget()
      db.close()
      throw error
    }
  }

  return {
    name: `indexedDB ${fullName}`,

    async read(prefix) {
      // Each value starts with its key and a line break, which no key holds. That saves reading the keys as well.
      const getAll = (): Promise<unknown[]> =>
        use((db) => db.getAll(STORE, IDBKeyRange.bound(prefix, `${prefix}\uffff`)))
      // A browser may abort one request, or drop the connection, and then serve the next.
      const values = await getAll().catch(getAll)
      return values.map((value): StorageEntry => {
        const text = String(value)
        const end = text.indexOf('\n')
        return end < 0 ? [`${prefix}r[`, text] : [text.slice(0, end), text.slice(end + 1)]
      })
    },

    write: (changes, [guardKey, guardValue]) =>
      use(async (db) => {
        const transaction = db.transaction(STORE, 'readwrite')
        const make = async (): Promise<boolean> => {
          if ((await transaction.store.get(guardKey)) !== (guardValue && `${guardKey}\n${guardValue}`)) return false
          // Raw requests are used, because a promise for each would cost more than the write. `done` reports their
          // faults.
          const store = unwrap(transaction.store)
          for (const [key, value] of changes) {
            if (value === undefined) store.delete(key)
            else store.put(`${key}\n${value}`, key)
          }
          return true
        }
        const made = make().catch((error) => {
          if (!transaction.error) transaction.abort()
          throw error
        })
        return (await Promise.all([made, transaction.done]))[0]
      }),

    clear: () => use((db) => db.clear(STORE)),
  }
}
