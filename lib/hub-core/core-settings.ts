import { nanoid } from 'nanoid'
import type { Eventually } from '../protocol/task.js'
import type { HookScope } from './hook-scope.js'
import { DEFAULT_QUERY_LIMITS } from './live/query-limits.js'
import type { QueryLimits } from './live/query-limits.js'

/** Shares the process between long reads, such as first loads, and commits. */
export interface Pacer {
  /** Runs one read of about `maxBytes` when its turn has come. */
  turn<T>(read: (maxBytes: number) => Eventually<T>): Eventually<T>
  noteCommit(): void
  /** Lets other work run, if the caller may have kept it waiting. SQLite and quick hooks never do so by themselves. */
  pause(): Eventually<void>
}

/** The limits of a hub's core, and what it needs of its host. */
export interface CoreSettings {
  readonly logBytes: number
  readonly maxMemoryBytes: number
  readonly hookTimeoutMs: number
  readonly queryLimits: QueryLimits
  readonly pacer: Pacer
  /** The clock for timestamps, in epoch milliseconds. */
  readonly now: () => number
  /** A short name for a text, which no other text gets. It has no dots. */
  readonly digest: (text: string) => string
  /** Returns a function that cancels the timer. */
  readonly setTimer: (ring: () => void, ms: number) => () => void
  /** Calls a hook so that its reads through the hub can find their scope. */
  readonly inScope: <T>(scope: HookScope, hook: () => T) => T
}

/** The commits that a space's log keeps. A client that has missed more loads a snapshot. */
export const DEFAULT_LOG_SIZE = 10_000
export const DEFAULT_LOG_BYTES = 64 * 2 ** 20
export const DEFAULT_HOOK_TIMEOUT_MS = 10_000

/** The settings of a hub in memory, which has no sockets to bound and nothing to wait for. */
export function defaultSettings(): CoreSettings {
  const names = new Map<string, string>()
  return {
    logBytes: DEFAULT_LOG_BYTES,
    maxMemoryBytes: Infinity,
    hookTimeoutMs: DEFAULT_HOOK_TIMEOUT_MS,
    queryLimits: DEFAULT_QUERY_LIMITS,
    pacer: { turn: (read) => read(500_000), noteCommit: () => undefined, pause: () => undefined },
    now: () => Date.now(),
    digest: (text) => names.get(text) ?? names.set(text, nanoid()).get(text)!,
    setTimer(ring, ms) {
      const timer = setTimeout(ring, ms)
      // In a browser a timer is a number.
      timer.unref?.()
      return () => clearTimeout(timer)
    },
    inScope: (_, hook) => hook(),
  }
}
