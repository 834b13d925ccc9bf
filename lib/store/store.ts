import { map } from 'rxjs'
import type { Observable } from 'rxjs'
import { whileActive } from '../model/active-store.js'
import { DefinitionError } from '../model/errors.js'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import type { ModelOptions } from '../model/model-statics.js'
import { schemaOf, schemaOfRecord } from '../model/schema.js'
import type { RecordOf } from '../model/types.js'
import { writeContext } from '../model/write-context.js'
import type { Warning } from '../model/write-context.js'
import { Catalog } from '../query/catalog.js'
import { Engine } from '../query/live/engine.js'
import type { Live } from '../query/plan.js'
import { QueryStream } from '../query/query-stream.js'
import { keyFilter } from '../query/steps.js'
import { refusePromise } from '../repository/draft.js'
import { RecordWriter } from '../repository/record-writer.js'
import { Repository } from '../repository/repository.js'
import type { RepositoryClass, StoreParts } from '../repository/repository.js'
import { describeCommit } from '../tables/commit.js'
import type { Commit } from '../tables/commit.js'
import { Database } from '../tables/database.js'
import type { Origin } from '../tables/row.js'
import type { TableSnapshot } from '../tables/snapshot.js'
import { describeValue } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import type { Key } from '../values/key.js'
import { markRulesOf } from './mark-rules.js'
import { StateSerializer } from './state.js'
import type { StoreState } from './state.js'

/** The options of `createStore`. */
export interface StoreOptions {
  /** The top key of `getState()`. The default is `'entities'`. */
  readonly namespace?: string
  /** Defaults for every model. */
  readonly model?: ModelOptions
  /**
   * Hears once about each field and cause when a value had to be cast, or a query names no field. The default is
   * `console.warn`.
   */
  readonly onWarning?: (message: string, warning: Warning) => void
  /** Makes the ids of plain `uid()` fields. The default is nanoid. */
  readonly generateId?: (entity: string) => string | number
  /** The clock for timestamps, in epoch milliseconds. */
  readonly now?: () => number
}

/** The options of `store.transaction`. */
export interface TransactionOptions {
  /** With `'remote'`, the writes count as data from a server, and are not synced. The default is `'local'`. */
  readonly origin?: Origin
  /** Shown on the commit, and in the devtools. */
  readonly name?: string
}

/** Holds the records of all models, and gives repositories and live queries on them. Make one with `createStore`. */
export interface Store {
  /** One event for each commit, in order. */
  readonly patches$: Observable<Commit>
  /** Returns the repository that reads and writes a model's records. */
  repo<C extends ModelClass>(model: C): Repository<RecordOf<C>>
  /** Returns this store's instance of a repository class of your own. */
  repo<R>(repository: RepositoryClass<R>): R
  /**
   * Emits a model's records now, and again after each commit that changes them. Pipe query operators straight onto it,
   * and the store runs them as one indexed query.
   *
   * @example
   * ```ts
   * store.select(Post).pipe(where('score', '>', 0), orderBy('title'), limit(10)).subscribe(console.log)
   * ```
   */
  select<C extends ModelClass>(model: C): Observable<readonly RecordOf<C>[]>
  /** Emits one record now and whenever it changes, or null while there is none with the key. */
  select<C extends ModelClass>(model: C, key: Live<Key | null | undefined>): Observable<RecordOf<C> | null>
  /** An entity's immutable snapshots: the current one, then one for each commit that changes it. */
  table<C extends ModelClass>(model: C): Observable<TableSnapshot<RecordOf<C>>>
  /**
   * Runs a synchronous function, and makes all its writes one commit. If the function throws, they are rolled back.
   *
   * @example
   * ```ts
   * store.transaction(() => {
   *   users.save({ id: 2, name: 'Grace' })
   *   posts.update(7, { userId: 2 })
   * })
   * ```
   */
  transaction<T>(work: () => T, options?: TransactionOptions): T
  /** A name for a record that stays the same when a server gives it another key, for `track` in a list. */
  trackingKey(record: Model): string
  /** A copy of every record, hidden fields included, that survives `JSON.stringify`. */
  getState(): StoreState
  /** Replaces everything with a state from `getState()`, in one remote commit. */
  hydrate(state: StoreState): void
}

interface AllParts extends StoreParts {
  readonly state: StateSerializer
}

const partsByStore = new WeakMap<object, AllParts>()

/** A store's parts, for the entry points that build on it. */
export function partsOf(store: Store): AllParts {
  const parts = partsByStore.get(store)
  if (parts) return parts
  throw new DefinitionError('NO_STORE', `${describeValue(store)} is no store. Give what createStore() returned.`)
}

/**
 * Creates an empty store. Models need no registration: the store learns of each when it is first used.
 *
 * @example
 * ```ts
 * const store = createStore()
 * store.repo(User).save({ id: 1, name: 'Ada' })
 * store.repo(User).find(1)?.name // => 'Ada'
 * ```
 */
export function createStore(options: StoreOptions = {}): Store {
  const { namespace = 'entities', model = {}, onWarning, generateId, now = () => Date.now() } = options
  const database = new Database(writeContext(onWarning, generateId, () => markRulesOf(parts)))
  const catalog = new Catalog(database, model)
  const engine = new Engine(catalog)
  const state = new StateSerializer(database, namespace)
  const repositories = new Map<unknown, unknown>()

  const store: Store = {
    patches$: database.changes$.pipe(map(describeCommit)),
    repo<R>(target: unknown): R {
      if (!repositories.has(target)) {
        if (!isRepositoryClass(target)) database.table(schemaOf(target))
        repositories.set(target, createRepository(parts, target))
      }
      return repositories.get(target) as R
    },
    select<Result>(target: ModelClass, ...key: unknown[]): Observable<Result> {
      const schema = schemaOf(target)
      database.table(schema)
      if (key.length === 0) return new QueryStream({ engine, schema }, [])
      return new QueryStream({ engine, schema }, [
        { kind: 'filter', filter: keyFilter(key[0], true) },
        { kind: 'reduce', reducer: 'first' },
      ])
    },
    table: <C extends ModelClass>(target: C) =>
      database.snapshots(database.table(schemaOf(target))) as Observable<TableSnapshot<RecordOf<C>>>,
    transaction: (work, { origin, name } = {}) =>
      database.transact(
        () => {
          const result = work()
          refusePromise(result, 'A transaction')
          return result
        },
        { origin, name },
      ),
    trackingKey(record) {
      const schema = schemaOfRecord(record)
      return database.table(schema).byKey.trackingKey(tokenAt(record, schema.keyFields) ?? '')
    },
    getState: () => ({ ...state.getState(), ...state.getAnswers() }),
    hydrate: (given) => state.hydrate(given),
  }
  const parts: AllParts = {
    provider: store,
    engine,
    state,
    writer: new RecordWriter(catalog, now, (hook) => whileActive(parts, hook)),
  }
  partsByStore.set(store, parts)
  return store
}

export function createRepository(parts: StoreParts, target: unknown): unknown {
  return isRepositoryClass(target) ? new target(parts) : new Repository(parts, target as ModelClass)
}

function isRepositoryClass(target: unknown): target is typeof Repository {
  return typeof target === 'function' && target.prototype instanceof Repository
}
