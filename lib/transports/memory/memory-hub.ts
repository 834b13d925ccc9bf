import { asyncScheduler, Subject } from 'rxjs'
import type { Observable, SchedulerLike } from 'rxjs'
import { DEFAULT_HOOK_TIMEOUT_MS } from '../../hub-core/core-settings.js'
import { HubCore } from '../../hub-core/hub-core.js'
import { DEFAULT_QUERY_LIMITS } from '../../hub-core/live/query-limits.js'
import type { QueryLimits } from '../../hub-core/live/query-limits.js'
import { MemoryDatabase } from '../../hub-core/memory-database.js'
import { modelsOf } from '../../hub-core/models/hub-models.js'
import type { Grant, Policy } from '../../hub-core/policy.js'
import { hideNotes } from '../../patches/notes.js'
import { assertDelays } from '../../protocol/errors.js'
import type { Batch } from '../../protocol/transport.js'
import { localTransport } from './local-transport.js'
import type { ConnectOptions, LocalHub, LocalTransport } from './local-transport.js'

/** The options of `memoryHub`. */
export interface MemoryHubOptions<G extends Grant = Grant> extends Policy<G> {
  /** How long each message takes. Without it they arrive at once, synchronously. */
  readonly latencyMs?: number
  readonly scheduler?: SchedulerLike
  /** The commits that each space's log keeps. The default is 10,000. */
  readonly logSize?: number
  /** How long one call of a hook may take. The default is 10,000. */
  readonly hookTimeoutMs?: number
  /** What on-demand queries may cost. The defaults are those of the real hub. */
  readonly limits?: Partial<QueryLimits>
}

/** A hub that runs in this process, as `memoryHub` returns it. */
export interface MemoryHub {
  /** Each batch as it came over the wire, with its values as tagged JSON. */
  readonly received$: Observable<Batch>
  /** A transport for one link. */
  connect(options?: ConnectOptions): LocalTransport
}

/**
 * Creates a hub in this process, for tests, samples and syncing two stores. It runs the same logic as the real hub,
 * without sockets or a database.
 */
export function memoryHub<G extends Grant = Grant>(options: MemoryHubOptions<G> = {}): MemoryHub {
  const { latencyMs, scheduler = asyncScheduler, logSize, hookTimeoutMs = DEFAULT_HOOK_TIMEOUT_MS } = options
  assertDelays({ latencyMs: latencyMs ?? 0, hookTimeoutMs })
  const received = new Subject<Batch>()
  const models = modelsOf(options, (message) => console.warn(message))
  const database = new MemoryDatabase()
  database.buildIndexes(models?.indexes.all ?? [])
  const queryLimits = { ...DEFAULT_QUERY_LIMITS, ...options.limits }
  const settings = { hookTimeoutMs, queryLimits, now: () => scheduler.now() }
  const hub: LocalHub = {
    core: new HubCore(database, (error) => console.error(error), logSize, settings, models),
    policy: options,
    delay: latencyMs === undefined ? undefined : { ms: latencyMs, scheduler },
    onMessage(message, clientId) {
      if (message.type === 'push') {
        received.next({
          clientId,
          mutations: message.mutations.map(({ id, patches }) => ({ id, patches: patches.map(hideNotes) })),
        })
      }
    },
  }
  return { received$: received.asObservable(), connect: (connection = {}) => localTransport(hub, connection) }
}
