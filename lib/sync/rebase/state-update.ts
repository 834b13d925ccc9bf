import type { NotedPatch } from '../../patches/notes.js'
import type { Patch } from '../../patches/patch.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { AnswerChange, QueryNews } from '../../protocol/queries.js'
import type { Rejection, UpdateEvent } from '../../protocol/transport.js'

/** The server has given a record a key of its own. */
export interface Rekey {
  readonly entity: string
  /** The index id that it had. */
  readonly from: string
  readonly key: string | number | bigint
}

/** A change to the answer of an on-demand query. Its `id` is the digest of the query's text. */
export interface AnswerUpdate extends AnswerChange<string> {
  /** The query's text. It comes with all that does not build on an earlier answer. */
  readonly query?: string
  /** The answer is no longer kept current, or no longer kept. */
  readonly state?: 'stale' | 'gone'
}

export type RefusedWrite = readonly [writeId: string, refusal: Omit<Rejection, 'patches'>]

/** `rekeys` are those that the leader could not apply to the write, because it lacked the write's model. */
export type SavedWrite = readonly [
  writeId: string,
  patches: readonly NotedPatch[],
  rekeys?: readonly Rekey[] | undefined,
]

/**
 * One step of a link's state: what an update from the server comes to, or writes that were found in a storage. The
 * leading tab posts these to the others, so their members keep their names from release to release.
 */
export interface StateUpdate {
  readonly patches: readonly RemotePatch[]
  readonly snapshot?: UpdateEvent['snapshot']
  /** They take effect first, so the other members use the new keys. */
  readonly rekeys?: readonly Rekey[]
  /** The ids of the writes that are no longer pending. */
  readonly retired?: readonly string[]
  /**
   * Confirmed writes that the server does not echo, as over REST. They join the confirmed state before the patches do.
   */
  readonly folded?: readonly string[]
  /**
   * The patches of those writes, as the leader has applied them. Without this, a tab takes them from its own copies.
   */
  readonly foldedPatches?: readonly Patch[] | undefined
  readonly refused?: readonly RefusedWrite[]
  /** Pending writes from a storage or another tab, which this store is to show too. */
  readonly adopted?: readonly SavedWrite[]
  /** The ids of adopted writes that take the place of this tab's copies, because the leader has rewritten them. */
  readonly replaced?: ReadonlySet<string>
  /** As a transport gave it. The link turns it into `answers`. */
  readonly queries?: QueryNews | undefined
  readonly answers?: readonly AnswerUpdate[] | undefined
  /** The entries of a storage that has been read. The answers among them replace this tab's. */
  readonly entries?: ReadonlyMap<string, string>
  /** The patches remove rows that nothing needs any more. A tab that does need one keeps it. */
  readonly isForgetting?: true
}

/** Whether an update with this `snapshot` has every record of an entity. */
export function isSnapshotOf(snapshot: StateUpdate['snapshot'], entity: string): boolean {
  return snapshot === true || (!!snapshot && snapshot.includes(entity))
}
