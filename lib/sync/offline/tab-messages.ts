import type { RemotePatch } from '../../protocol/transport.js'
import type { StorageError } from '../../storage/storage.js'
import type { Connection, Uplink, UplinkMemory } from '../pull/receiver.js'
import type { News } from '../rebase/optimistic-state.js'

/** What a keeper needs of its link. */
export interface KeeperHost {
  /** It drops the task if the link is closed. */
  whenIdle(task: () => void): void
  apply(news: News): void
  ready(): void
  status(connection: Connection): void
  /** Makes every write due. */
  hurry(): void
  /** Connects to the server: as the client that is remembered, or else as a new one. */
  lead(memory: UplinkMemory | undefined): Uplink
  resign(): void
  error(error: StorageError): void
}

/** What tabs tell each other. Values are tagged JSON. */
export type TabMessage =
  | { readonly type: 'write'; readonly key: string; readonly text: string }
  | { readonly type: 'news'; readonly news: News; readonly revision: number; readonly ready: boolean }
  | { readonly type: 'status'; readonly connection: Connection }
  | { readonly type: 'fetched'; readonly patches: readonly RemotePatch[] }
  | { readonly type: 'hurry' }
