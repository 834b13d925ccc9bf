import type { Observable, SchedulerLike } from 'rxjs'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import type { SyncError } from '../protocol/errors.js'
import type { LoadParams } from '../protocol/pages.js'
import type { ActionRequest, RemoteChanges } from '../protocol/record-api.js'
import type { Batch, Rejection } from '../protocol/transport.js'
import type { Migration } from '../storage/migration.js'
import type { EntityStorage, StorageError } from '../storage/storage.js'
import type { Key } from '../values/key.js'
import type { LoadState } from './pull/loads.js'
import type { LinkStatus, Progress } from './pull/receiver.js'
import type { RefreshTrigger } from './pull/refresh-triggers.js'
import type { ServerId } from './rebase/server-ids.js'

/** The options of `sync`. Only `models` is required. */
export interface SyncOptions {
  /** The models to sync, each whole or as `onDemand(Model)`. List pivots too. */
  readonly models: readonly ModelClass[]
  /** A batch leaves once no write has come for this long. The default is 10. */
  readonly batchMs?: number
  /** It leaves this long after its first write at the latest. The default is 100, or `batchMs` if that is more. */
  readonly maxWaitMs?: number
  readonly scheduler?: SchedulerLike
  /** Keeps the confirmed state, the cursor and the unsent writes across reloads, and shares them between tabs. */
  readonly storage?: EntityStorage
  /** How long `load` reuses an earlier answer. The default is 30,000. */
  readonly cacheMs?: number
  /** How long an on-demand query is kept current after its last subscriber has left. The default is 300,000. */
  readonly keepMs?: number
  /** With a storage: how many keys the results of earlier on-demand queries may have in all. The default is 2,000. */
  readonly cacheKeys?: number
  /** When to call `refresh()`: `'focus'`, `'reconnect'`, an interval in milliseconds, a stream, or a list of those. */
  readonly refreshOn?: RefreshTrigger | readonly RefreshTrigger[]
  /** Makes no request until `resume()` is called, as when nobody has logged in yet. */
  readonly paused?: boolean
  /** The version of your models. The default is 1. A hub can refuse an app that is too old. */
  readonly version?: number
  /**
   * Brings the storage's records and unsent writes up from an older version. Without it, they are taken as they are.
   */
  readonly migrate?: Migration
}

/** The options of `link.load`. */
export interface LoadOptions {
  /** How long an earlier answer is reused. The default is the link's. */
  readonly cacheMs?: number
  /** Whether to follow the pages to the end. By default, only a load without parameters does. */
  readonly all?: boolean
}

/** A store's connection to a server, as `sync` returns it. */
export interface Link {
  /**
   * Resolves when every model has a remote state in the store, from the server or the storage, and rejects if the link
   * is closed before. After `add` or `reset` it is a new promise. Over REST, it does not wait for a model whose list
   * has failed for good while others have loaded.
   */
  readonly ready: Promise<void>
  /** Resolves when whatever the storage held is in the store, which needs no network. */
  readonly restored: Promise<void>
  /** The current status, then each change. */
  readonly status$: Observable<LinkStatus>
  /** Emits each write that the server has refused, after it has been rolled back. */
  readonly rejections$: Observable<Rejection>
  /** Each batch as it is handed to the transport, also when it is sent again. */
  readonly sent$: Observable<Batch>
  /** The records received so far, while a whole state is loading. */
  readonly progress$: Observable<Progress>
  /** Faults that belong to no write, such as a remote record that cannot be stored. The link goes on. */
  readonly errors$: Observable<SyncError | StorageError>
  /** The records that the server has acknowledged, by server id. */
  readonly objects: ReadonlyMap<number, Model>
  /** The records that are sent but not acknowledged, by temporary id. */
  readonly tmpObjects: ReadonlyMap<number, Model>
  /** Whether a record has writes that are not settled: now, and at each change. */
  pending$(model: ModelClass, key: Key): Observable<boolean>
  /** Undefined until the record is sent. An id is promised only until the server restarts. */
  serverId(model: ModelClass, key: Key): ServerId | undefined
  /** Sends what is waiting, and resolves when all that was written so far is confirmed or rejected. */
  flush(): Promise<void>
  /** Resolves when all that was written so far is in the storage, and rejects if it cannot be stored. */
  saved(): Promise<void>
  /**
   * Fetches a page or a filter into the store, at once, or without parameters the whole list. The stream gives the
   * state, and completes with the last.
   */
  load(model: ModelClass, params?: LoadParams, options?: LoadOptions): Observable<LoadState>
  /**
   * Fetches one record. If the server has none, it leaves the store, and the state's error has the code `NOT_FOUND`.
   */
  loadOne(model: ModelClass, key: Key, params?: LoadParams, options?: Omit<LoadOptions, 'all'>): Observable<LoadState>
  /** Resolves with a query's first complete result, or rejects with its error. While the link is offline, it waits. */
  fetch<T>(query$: Observable<T>): Promise<T>
  /** Asks again for what has been loaded, of one model or of all. What the server has dropped leaves the store. */
  refresh(model?: ModelClass): Promise<void>
  /**
   * Makes a request of your own, such as `POST /orders/2/ship`, in order with the writes. It stores the records in the
   * reply and resolves with the reply's body, or rejects as `write` does.
   */
  request<T = unknown>(model: ModelClass, request: ActionRequest): Promise<T>
  /** Stores changes that the app has heard of by itself, as from server-sent events. Pending writes stay on top. */
  receive(model: ModelClass, changes: RemoteChanges): void
  /**
   * Runs a function as one transaction, and resolves with its result once the server has confirmed it. The change shows
   * at once. If the server refuses it, it is rolled back, and the promise rejects with a `SyncError` whose code is
   * `REJECTED` and whose `rejection` says why.
   *
   * @example
   * ```ts
   * await link.write(() => posts.update(7, { title: 'Hello' }))
   * ```
   */
  write<T>(work: () => T): Promise<T>
  /** Syncs more models, as for a lazy route. `ready` then waits for them too. */
  add(models: readonly ModelClass[]): void
  /** Makes no further request until `resume()`. Writes still show, and stay pending. */
  pause(): void
  /** Goes on after `pause()`, and tries again if the link is blocked. */
  resume(): void
  /**
   * Forgets the synced records, the loads and the unsent writes, here, in the storage and in the other tabs, as at a
   * logout. Each write is reported on `rejections$` as `RESET`, and nothing is sent. The link then starts over as a new
   * client, unless it is paused. The promise resolves when the storage is empty.
   */
  reset(): Promise<void>
  /** Stops syncing. Pending writes stay in the store. Call `flush` first to see them settled. */
  close(): void
}
