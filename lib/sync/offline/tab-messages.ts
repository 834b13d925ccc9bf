import type { RemotePatch } from '../../protocol/pages.js'
import type { RowIds } from '../../protocol/queries.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { StateUpdate } from '../rebase/state-update.js'
import type { SavedLinkState } from './saved-link.js'

/** Any tab has stored a write, or with `unsaved` has failed to. */
export interface WriteMessage {
  readonly type: 'write'
  readonly key: string
  readonly text: string
  readonly unsaved?: boolean
}

/** The leader has stored an update, or with `unsaved` has failed to. */
export interface NewsMessage extends Pick<SavedLinkState, 'revision' | 'ready' | 'entities' | 'onDemand'> {
  readonly type: 'news'
  readonly news: StateUpdate
  readonly unsaved?: boolean
}

export interface StatusMessage {
  readonly type: 'status'
  readonly connection: ConnectionStatus
  /** The entities that the leader syncs. */
  readonly entities?: readonly string[] | undefined
  /** The number of the leader's pending writes. */
  readonly pending?: number
  /** The leader has requests under way that a change of leader would cut short and repeat. */
  readonly isSending?: boolean
  /** The entities for which the leader can ask queries. True stands for all. */
  readonly queried?: true | readonly string[] | undefined
}

/** All that one tab needs on demand. */
export interface WantsMessage {
  readonly type: 'wants'
  readonly tab: string
  readonly queries: readonly { readonly id: string; readonly text: string; readonly isIdle: boolean }[]
  readonly rows: RowIds | undefined
}

/** A follower asks the leader to fetch again the queries that read an entity, or all of them. */
export interface RefreshMessage {
  readonly type: 'refresh'
  readonly id: string
  readonly entity: string | undefined
  readonly isNews: boolean
}

/** At a roll call, each tab tells the leader what it wants. One that does not answer has gone. */
export type QueryMessage =
  WantsMessage | { readonly type: 'roll call' } | RefreshMessage | { readonly type: 'refreshed'; readonly id: string }

/** What the tabs of a link tell each other. Values are tagged JSON. Tabs of different releases must agree on these. */
export type TabMessage = (
  | WriteMessage
  | NewsMessage
  | StatusMessage
  | QueryMessage
  /** A tab has these entities on demand, so a write to one is no reason to sync it whole. */
  | { readonly type: 'on demand'; readonly entities: readonly string[] }
  /** A follower has loaded a page, which the leader is to store and pass on. */
  | { readonly type: 'fetched'; readonly patches: readonly RemotePatch[] }
  /** The leader is to send at once. With `hasOpened`, a tab has read the stored writes, and so must the leader. */
  | { readonly type: 'hurry'; readonly hasOpened?: true }
) & {
  /** The head of the partition that the sender has opened. A message from before or after a reset has another. */
  readonly head?: string | undefined
}

/** An update with its patches encoded for another tab, or decoded from one. */
export function convertUpdate(update: StateUpdate, convert: (patch: RemotePatch) => RemotePatch): StateUpdate {
  return {
    ...update,
    patches: update.patches.map((patch) => Object.assign(convert(patch), { serverId: patch.serverId })),
    foldedPatches: update.foldedPatches?.map(convert),
  }
}
