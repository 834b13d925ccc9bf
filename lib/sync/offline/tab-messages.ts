import type { RemotePatch } from '../../protocol/transport.js'
import type { StorageError } from '../../storage/storage.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { StateUpdate } from '../rebase/state-update.js'
import type { ClientState } from './saved-link.js'

/** What a keeper needs of its link. */
export interface LinkStorageHost {
  /** It drops the task if the link is closed. */
  whenIdle(task: () => void): void
  apply(news: StateUpdate): void
  ready(): void
  status(connection: ConnectionStatus): void
  /** Makes every write due. */
  hurry(): void
  /** Connects to the server: as the client that is remembered, or else as a new one. */
  lead(memory: ClientState | undefined): { readonly state: ClientState }
  resign(): void
  error(error: StorageError): void
}

/** What tabs tell each other. Values are tagged JSON. */
export type TabMessage =
  | { readonly type: 'write'; readonly key: string; readonly text: string }
  | { readonly type: 'news'; readonly news: StateUpdate; readonly revision: number; readonly ready: boolean }
  | { readonly type: 'status'; readonly connection: ConnectionStatus }
  | { readonly type: 'fetched'; readonly patches: readonly RemotePatch[] }
  | { readonly type: 'hurry' }
