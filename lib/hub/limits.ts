import { getHeapStatistics } from 'node:v8'
import { DEFAULT_HOOK_TIMEOUT_MS } from '../hub-core/core-settings.js'
import { HubError } from '../hub-core/errors.js'
import { DEFAULT_QUERY_LIMITS } from '../hub-core/live/query-limits.js'
import type { QueryLimits } from '../hub-core/live/query-limits.js'
import { describeValue } from '../values/errors.js'

/**
 * Limits on what one client may do. A client that passes one is told why and disconnected, or its query fails. Other
 * clients are not affected.
 */
export interface Limits extends Partial<QueryLimits> {
  /** The size of one WebSocket message. */
  readonly maxMessageBytes: number
  /** The size of a batch that is sent in several messages, which limits the largest transaction. */
  readonly maxBatchBytes: number
  /** The rate at which a client may send messages. Twice as many may come in a burst. */
  readonly maxMessagesPerSecond: number
  /** The bytes that a client may leave unread, not counting the largest update among them. */
  readonly maxBacklogBytes: number
  /** How many authenticated clients may be connected. */
  readonly maxConnections: number
  /** How many sockets may be waiting to authenticate. The default is 1,000. */
  readonly maxPendingConnections?: number
  /** What the hub holds for all clients together. The default is a quarter of Node's heap limit, and at most 1 GiB. */
  readonly maxMemoryBytes?: number
  /** The time for one call of `authenticate`, `canRead` or `canWrite`. The default is 10,000. */
  readonly hookTimeoutMs?: number
  /** How long a new socket may take to authenticate. */
  readonly helloTimeoutMs: number
  /** The time that a client may leave pings unanswered. */
  readonly idleTimeoutMs: number
}

const MIB = 2 ** 20

const RANGES: Readonly<Record<keyof Limits, readonly [standard: number, least: number]>> = {
  maxMessageBytes: [MIB, 1024],
  // The least must be more than the largest batch that a client makes of its backlog.
  maxBatchBytes: [64 * MIB, 2 * MIB],
  maxMessagesPerSecond: [1000, 2],
  maxBacklogBytes: [16 * MIB, 1024],
  maxConnections: [10_000, 1],
  maxPendingConnections: [1000, 1],
  maxMemoryBytes: [Math.min(Math.floor(getHeapStatistics().heap_size_limit / 4), 1024 * MIB), MIB],
  hookTimeoutMs: [DEFAULT_HOOK_TIMEOUT_MS, 1],
  helloTimeoutMs: [10_000, 100],
  idleTimeoutMs: [60_000, 100],
  maxQueries: [DEFAULT_QUERY_LIMITS.maxQueries, 1],
  maxQueryKeys: [DEFAULT_QUERY_LIMITS.maxQueryKeys, 1],
  maxScannedRows: [DEFAULT_QUERY_LIMITS.maxScannedRows, 1],
}

export function limitsOf(given: Partial<Limits> = {}): Required<Limits> {
  const [unknown] = Object.keys(given).filter((name) => !Object.hasOwn(RANGES, name))
  if (unknown) {
    throw new HubError('BAD_OPTION', `${describeValue(unknown)} is no limit. Use ${Object.keys(RANGES).join(', ')}.`)
  }
  const entries = Object.entries(RANGES).map(([name, [standard, least]]) => [
    name,
    wholeNumber(name, given[name as keyof Limits] ?? standard, least),
  ])
  return Object.fromEntries(entries)
}

export function wholeNumber(name: string, value: unknown, least: number, most = 2 ** 31 - 1): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value
  throw new HubError(
    'BAD_OPTION',
    `${describeValue(value)} is no ${name}. Give a whole number from ${least} to ${most}.`,
  )
}
