import { LIST_RULES } from '../patches/lists.js'
import { assertDelays, SyncError } from '../protocol/errors.js'
import type { Transport } from '../protocol/transport.js'
import { assertStorage } from '../storage/storage.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { describeValue } from '../values/errors.js'
import type { Link, SyncOptions } from './link.js'
import { StoreLink } from './store-link.js'

/**
 * Keeps some models of a store in step with a server. Local writes show at once and are sent in the background,
 * including those made before this call. A write that the server refuses is rolled back.
 *
 * @example
 * ```ts
 * const link = sync(store, restTransport({ baseUrl: '/api' }), { models: [User, Post] })
 * await link.ready
 * ```
 */
export function sync(store: Store, transport: Transport, options: SyncOptions): Link {
  assertTransport(transport)
  if (!Array.isArray(options?.models) || options.models.length === 0) {
    throw new SyncError('BAD_OPTION', 'there is nothing to sync. Give { models: [User, Post] }.')
  }
  prepareLink(store, options)
  return new StoreLink(store, transport, options)
}

/** Checks a link's options, and makes the store ready for it. */
export function prepareLink(store: Store, options: SyncOptions): void {
  const { version = 1, migrate } = options
  if (!Number.isSafeInteger(version) || version < 1) {
    throw new SyncError('BAD_OPTION', `${describeValue(version)} is no version. Give a whole number from 1 up.`)
  }
  if (migrate !== undefined && typeof migrate !== 'function') {
    throw new SyncError('BAD_OPTION', `${describeValue(migrate)} is no migrate. Give a function.`)
  }
  const { keepMs = 0, cacheKeys = 0 } = options
  if (keepMs !== Infinity) assertDelays({ keepMs })
  if (typeof cacheKeys !== 'number' || !(cacheKeys >= 0)) {
    throw new SyncError('BAD_OPTION', `${describeValue(cacheKeys)} is no cacheKeys. Give 0 or more.`)
  }
  if (options.storage !== undefined) assertStorage(options.storage)
  const parts = partsOf(store)
  parts.markRules ??= LIST_RULES
}

export function assertTransport(transport: Transport): void {
  if (typeof transport?.open === 'function' && typeof transport.send === 'function') return
  throw new SyncError('BAD_OPTION', `${describeValue(transport)} is no transport. Give one such as hub.connect().`)
}
