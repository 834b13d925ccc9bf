import type { EntityStorage, StorageEntry } from '../storage.js'
import { scopedName } from './scope.js'
import type { StorageScope } from './scope.js'
import { withWebStorageLock } from './web-storage-lock.js'

/** The part of the Web Storage interface that is used. */
export type WebStorageArea = Pick<Storage, 'length' | 'key' | 'getItem' | 'setItem' | 'removeItem'>

/** A storage in `localStorage`, or in another area such as `sessionStorage`. It suits a few megabytes at most. */
export function webStorage(
  name: string,
  options: StorageScope & { readonly area?: WebStorageArea } = {},
): EntityStorage {
  const root = `${scopedName(name, options)}/`
  // Web Storage has no transactions. So the old values are put here first, and a write that was cut short is taken
  // back.
  const journal = `${root}undo`
  const areaOf = (): WebStorageArea => options.area ?? localStorage
  const keysIn = (area: WebStorageArea): string[] =>
    Array.from({ length: area.length }, (_, at) => area.key(at)!).filter((key) => key.startsWith(root))
  const apply = (area: WebStorageArea, changes: Iterable<readonly [string, string | null | undefined]>): void => {
    for (const [key, value] of changes) if (typeof value !== 'string') area.removeItem(root + key)
    for (const [key, value] of changes) if (typeof value === 'string') area.setItem(root + key, value)
  }
  const recover = (area: WebStorageArea): WebStorageArea => {
    const undo = area.getItem(journal)
    if (undo === null) return area
    apply(area, JSON.parse(undo))
    area.removeItem(journal)
    return area
  }
  const isShared = options.area === undefined || options.area === globalThis.localStorage

  const use = async <T>(task: (area: WebStorageArea) => T, writes: boolean): Promise<T> =>
    isShared ? withWebStorageLock(() => task(areaOf()), writes) : task(areaOf())

  return {
    name: isShared ? `localStorage ${root}` : undefined,

    read: (prefix) =>
      use((area) => {
        const keys = keysIn(recover(area)).filter((key) => key.startsWith(root + prefix))
        return keys.map((key): StorageEntry => [key.slice(root.length), area.getItem(key)!])
      }, false),

    write: (changes, [guardKey, guardValue]) =>
      use((area) => {
        if ((recover(area).getItem(root + guardKey) ?? undefined) !== guardValue) return false
        if (changes.size > 1) {
          area.setItem(journal, JSON.stringify([...changes.keys()].map((key) => [key, area.getItem(root + key)])))
        }
        try {
          apply(area, changes)
          area.removeItem(journal)
        } finally {
          recover(area)
        }
        return true
      }, true),

    clear: () => use((area) => keysIn(area).forEach((key) => area.removeItem(key)), true),
  }
}
