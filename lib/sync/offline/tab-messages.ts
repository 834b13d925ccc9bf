import type { RemotePatch } from '../../protocol/transport.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { StateUpdate } from '../rebase/state-update.js'

/** What the tabs of a link tell each other. Values are tagged JSON. Tabs of different releases must agree on these. */
export type TabMessage =
  /** Any tab has stored a write. */
  | { readonly type: 'write'; readonly key: string; readonly text: string }
  /** The leader has stored an update. */
  | { readonly type: 'news'; readonly news: StateUpdate; readonly revision: number; readonly ready: boolean }
  | { readonly type: 'status'; readonly connection: ConnectionStatus }
  /** A follower has loaded a page, which the leader is to store and pass on. */
  | { readonly type: 'fetched'; readonly patches: readonly RemotePatch[] }
  /** A follower has been flushed, so the leader is to send at once. */
  | { readonly type: 'hurry' }

/** An update with its patches encoded for another tab, or decoded from one. */
export function convertUpdate(update: StateUpdate, convert: (patch: RemotePatch) => RemotePatch): StateUpdate {
  return {
    ...update,
    patches: update.patches.map((patch) => Object.assign(convert(patch), { serverId: patch.serverId })),
  }
}
