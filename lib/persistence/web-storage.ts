import type { EntityStorage, StorageEntry } from '../sync/offline/storage.js'
import { scopedName } from './scope.js'
import type { StorageScope } from './scope.js'

/** The part of the Web Storage interface that is used. */
export type WebStorageArea = Pick<Storage, 'length' | 'key' | 'getItem' | 'setItem' | 'removeItem'>

/** A storage in `localStorage`, or in another area such as `sessionStorage`. It suits a few megabytes at most. */
export function webStorage(
  name: string,
  options: StorageScope & { readonly area?: WebStorageArea } = {},
): EntityStorage {
  const root = `${scopedName(name, options)}/`
  // Web Storage has no transactions. So the old values are put here first, and a write that was cut short is taken back.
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

  return {
    name: isShared ? `localStorage ${root}` : undefined,

    async read(prefix) {
      const area = recover(areaOf())
      const keys = keysIn(area).filter((key) => key.startsWith(root + prefix))
      return keys.map((key): StorageEntry => [key.slice(root.length), area.getItem(key)!])
    },

    async write(changes, [guardKey, guardValue]) {
      const area = recover(areaOf())
      if ((area.getItem(root + guardKey) ?? undefined) !== guardValue) return false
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
    },

    async clear() {
      const area = areaOf()
      for (const key of keysIn(area)) area.removeItem(key)
    },
  }
}
