import { DefinitionError } from './errors.js'

/** The store folder adds `query` to this, which types `User.query()` without an import that points down. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars
export interface StoreTypes<C> {}

export type QueryOf<C> = StoreTypes<C> extends { query: infer Query } ? Query : never

interface Seam {
  repo(model: never): { query(): unknown }
}

let active: Seam | undefined

export function setSeam(store: Seam | undefined): void {
  active = store
}

export function withSeam<T>(store: Seam, work: () => T): T {
  const outer = active
  active = store
  try {
    return work()
  } finally {
    active = outer
  }
}

export function peekSeam(): Seam | undefined {
  return active
}

export function requireSeam(): Seam {
  if (active) return active
  throw new DefinitionError(
    'NO_STORE',
    'There is no active store. Call setActiveStore(createStore()), or name a store.',
  )
}
