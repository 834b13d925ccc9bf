import type { Patch } from '../../patches/patch.js'
import type { RemotePatch, UpdateEvent } from '../../protocol/transport.js'

/** A local transaction that the server refused. It has been taken out of the store. */
export interface Rejection {
  readonly code: string
  readonly reason: string
  readonly patches: readonly Patch[]
  /** The status and the body of an HTTP reply. */
  readonly status?: number
  readonly body?: unknown
}

/** The server has given a new record a key of its own. */
export interface Rekey {
  readonly entity: string
  /** The index id that it had. */
  readonly from: string
  readonly key: string | number
}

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
  readonly refused?: readonly (readonly [writeId: string, refusal: Omit<Rejection, 'patches'>])[]
  /** Pending writes from a storage or another tab, which this store is to show too. */
  readonly adopted?: readonly (readonly [writeId: string, patches: readonly Patch[]])[]
}
