import type { OptimisticState } from '../rebase/optimistic-state.js'
import { entitiesIn } from '../rebase/pending-write.js'

/** What a follower knows when it hears from the leader. */
export interface Standing {
  /** The entities that the leader syncs. */
  readonly leaders: readonly string[]
  /** The entities that the storage has a state of. */
  readonly loaded: readonly string[]
  /** The leader is online, and has sent all that it can. */
  readonly isLeaderIdle: boolean
}

/**
 * Whether a tab must take the lead, because the leader lacks one of its models. If each tab has a model that the other
 * lacks, and the transport needs models, the lead goes back and forth. It then moves only for work that is waiting.
 */
export function needsLead(optimistic: OptimisticState, { leaders, loaded, isLeaderIdle }: Standing): boolean {
  const own = [...optimistic.tables.keys()]
  const missing = own.filter((entity) => !leaders.includes(entity))
  if (missing.length === 0) return false
  if (!optimistic.rules.needsModels || leaders.every((entity) => own.includes(entity))) return true
  const written = entitiesIn([...optimistic.pending.writes.values()].flatMap(({ patches }) => patches))
  return isLeaderIdle && missing.some((entity) => written.includes(entity) || !loaded.includes(entity))
}
