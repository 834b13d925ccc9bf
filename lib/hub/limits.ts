import { describeValue } from '../values/errors.js'
import { HubError } from './errors.js'

/** What one client may do. Past a limit it is told why and cut off, and the others go on. */
export interface Limits {
  readonly maxMessageBytes: number
  /** The size of a batch that is sent in several messages, which limits the largest transaction. */
  readonly maxBatchBytes: number
  /** Twice as many may come in a burst. */
  readonly maxMessagesPerSecond: number
  /** The bytes that a client may leave unread, not counting the largest update among them. */
  readonly maxBacklogBytes: number
  readonly maxConnections: number
  /** The time to say hello and be let in. */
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
  helloTimeoutMs: [10_000, 100],
  idleTimeoutMs: [60_000, 100],
}

export function limitsOf(given: Partial<Limits> = {}): Limits {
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
