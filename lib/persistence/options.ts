import type { Observable } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import type { Migration } from '../storage/migration.js'
import type { StorageError } from '../storage/storage.js'

/** The options of `persist`. */
export interface PersistOptions {
  /** The models whose records are stored. */
  readonly models: readonly ModelClass[]
  /** The version of your models. The default is 1. */
  readonly version?: number
  /** Runs once, when the stored version is older. Without it, records are taken as they are. */
  readonly migrate?: Migration
}

/** What `persist` returns: it says when the data is loaded and saved, and reports storage errors. */
export interface Persistence {
  /**
   * Resolves when the stored records have been loaded into the store, or loading has failed and `errors$` has said why.
   */
  readonly ready: Promise<void>
  /** The storage's faults. A new subscriber is also given the latest one. */
  readonly errors$: Observable<StorageError>
  /** Resolves when all that was written so far is stored, and rejects if it cannot be. */
  flush(): Promise<void>
  /** Stops, after storing what is left. */
  close(): void
}
