import type { Observable } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import type { Migration } from '../storage/migration.js'
import type { StorageError } from '../storage/storage.js'

export interface PersistOptions {
  readonly models: readonly ModelClass[]
  /** The version of your models. The default is 1. */
  readonly version?: number
  /** Runs once, when the stored version is older. Without it, records are taken as they are. */
  readonly migrate?: Migration
}

export interface Persistence {
  /** Resolves when what was stored is in the store, or `errors$` has said why it is not. */
  readonly ready: Promise<void>
  /** The storage's faults. A new subscriber is also given the latest one. */
  readonly errors$: Observable<StorageError>
  /** Resolves when all that was written so far is stored, and rejects if it cannot be. */
  flush(): Promise<void>
  /** Stops, after storing what is left. */
  close(): void
}
