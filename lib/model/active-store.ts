import { DefinitionError } from './errors.js'
import type { ModelClass } from './model-class.js'

/** The store folder adds `query` to this, which types `User.query()` without an import from a later folder. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars
export interface StoreTypes<C> {}

export type QueryOf<C> = StoreTypes<C> extends { query: infer Query } ? Query : never

/** The parts of a store, as far as a model needs them. Later folders know more of the same object. */
export interface ActiveStore {
  readonly provider: { repo(model: ModelClass): { query(): unknown } }
}

/** The store that serves `useRepo(User)`, `User.query()`, and the joins of a stream that names no store. */
let active: ActiveStore | undefined

export function activeStore(): ActiveStore | undefined {
  return active
}

export function requireActiveStore(): ActiveStore {
  if (active) return active
  throw new DefinitionError(
    'NO_STORE',
    'There is no active store. Call setActiveStore(createStore()), or name a store.',
  )
}

export function activate(store: ActiveStore | undefined): void {
  active = store
}

export function whileActive<T>(store: ActiveStore, work: () => T): T {
  const outer = active
  active = store
  try {
    return work()
  } finally {
    active = outer
  }
}
