import { DefinitionError } from '../model/errors.js'
import { createStore } from './store.js'
import type { Store, StoreOptions } from './store.js'
import { setActiveStore } from './use-repo.js'

/** The options of `createORM`. */
export interface OrmOptions extends StoreOptions {
  /** Accepted, as Pinia ORM has it, and without effect: live queries share their work by themselves. */
  readonly cache?: unknown
}

/** Creates a store with the options for all its models, and makes it the active one. */
export function createORM(options: OrmOptions = {}): Store {
  if ((options as { plugins?: readonly unknown[] }).plugins?.length) {
    throw new DefinitionError(
      'BAD_DEFINITION',
      "Pinia ORM's plugins do not run here. Use a repository of your own, or sync.",
    )
  }
  return setActiveStore(createStore(options))
}
