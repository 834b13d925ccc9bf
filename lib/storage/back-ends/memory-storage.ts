import type { EntityStorage } from '../storage.js'

/** A storage in memory, for tests. Give the same one to a second store to simulate a reload. */
export function memoryStorage(): EntityStorage {
  const entries = new Map<string, string>()
  return {
    read: async (prefix) => [...entries].filter(([key]) => key.startsWith(prefix)),
    async write(changes, [guardKey, guardValue]) {
      if (entries.get(guardKey) !== guardValue) return false
      for (const [key, value] of changes) {
        if (value === undefined) entries.delete(key)
        else entries.set(key, value)
      }
      return true
    },
    clear: async () => entries.clear(),
  }
}
