import type { TimestampProvider } from 'rxjs'
import { createStore } from '../store/store.js'
import type { Store, StoreOptions } from '../store/store.js'

/** The options of `createTestStore`. */
export interface TestStoreOptions extends StoreOptions {
  /** Its clock is the store's. Without it, time stands at 0 until you advance it. */
  readonly scheduler?: TimestampProvider
}

/** A store for tests, which collects its warnings and has a clock that you move. */
export interface TestStore extends Store {
  /** What would have gone to the console. */
  readonly warnings: readonly string[]
  /** Moves the clock of `_meta` on. */
  advance(ms: number): void
}

/** Creates a store for tests. Its generated ids are `users-1`, `users-2` and so on, and you control its clock. */
export function createTestStore({ scheduler, ...options }: TestStoreOptions = {}): TestStore {
  const counts = new Map<string, number>()
  const warnings: string[] = []
  let elapsed = 0
  const store = createStore({
    generateId: (entity) => `${entity}-${counts.set(entity, (counts.get(entity) ?? 0) + 1).get(entity)}`,
    now: () => elapsed + (scheduler?.now() ?? 0),
    onWarning: (message) => warnings.push(message),
    ...options,
  })
  return Object.assign(store, { warnings, advance: (ms: number) => void (elapsed += ms) })
}
