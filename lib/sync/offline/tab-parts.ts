import type { ModelClass } from '../../model/model-class.js'
import type { SyncError } from '../../protocol/errors.js'
import type { Rejection } from '../../protocol/transport.js'
import type { StorageError } from '../../storage/storage.js'
import type { StoredRecords } from '../../storage/stored-records.js'
import type { Heartbeat, TabLeader } from '../../storage/tab-leader.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { ClientState, SessionStart } from './saved-link.js'
import type { StoreAccess, StoredState } from './stored-state.js'
import type { QueryMessage, TabMessage } from './tab-messages.js'

/** What a link's storage needs of the link. */
export interface LinkStorageHost extends StoreAccess {
  /** Shows the status of the leader, which is another tab. */
  status(connection: ConnectionStatus): void
  /** Makes every write due. */
  flush(): void
  /** Connects to the server. */
  openSession(start: SessionStart): LeadingSession
  closeSession(): void
  /** Undefined while this tab has no model on demand. */
  queries(): TabQueries | undefined
  resetElsewhere(): void
  rejected(rejection: Rejection): void
  error(error: StorageError | SyncError): void
}

/** What the storage tells a tab's on-demand queries. */
export interface TabQueries {
  /** Whether a query of this tab has had no answer yet. */
  readonly isWaiting: boolean
  hear(message: QueryMessage): void
  /** Another tab leads, and syncs these entities whole. */
  hearLeader(entities: readonly string[]): void
  /** Called about once a second. */
  tick(): void
}

/** What the storage needs of the leader's session with the server. */
export interface LeadingSession {
  readonly state: ClientState
  extend(entities: readonly string[], models: readonly ModelClass[]): void
}

/** What the parts of one tab's link storage share. */
export interface TabParts {
  readonly records: StoredRecords<TabMessage | Heartbeat>
  readonly stored: StoredState
  readonly election: TabLeader
  readonly optimistic: OptimisticState
  readonly host: LinkStorageHost
  /** The last status of the leader, whichever tab that is. */
  connection: ConnectionStatus
  isClosed: boolean
}

export function post({ records }: TabParts, message: TabMessage): void {
  records.post({ ...message, head: records.head })
}

export function noteStatus(tab: TabParts, connection: ConnectionStatus): void {
  tab.connection = connection
  if (connection.state === 'offline' || connection.state === 'blocked') tab.stored.noteUnreachable()
}

/** Runs a task that reads the storage. If that does not answer, the next tick makes up for it. */
export function attempt(tab: TabParts, task: () => Promise<void>): void {
  void tab.records.attempt(
    async () => (tab.isClosed ? undefined : task()),
    () => (tab.stored.isStale = true),
  )
}
