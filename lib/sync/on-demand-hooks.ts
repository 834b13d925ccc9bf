import type { Schema } from '../model/schema.js'
import type { DemandStream } from '../protocol/queries.js'
import type { Table } from '../tables/table.js'
import type { TabParts, TabQueries } from './offline/tab-parts.js'
import type { InFlight } from './push/outbox.js'
import type { StateUpdate } from './rebase/state-update.js'

// What a link knows of on-demand queries. Their code comes with `onDemand`, so other apps do not carry it.

/** What the queries need of the link's replication. */
export interface QueriesHost {
  /** Undefined without a storage. */
  tab(): TabParts | undefined
  /** Connects anew, if this tab leads and its server keeps track of what it holds. */
  reconnect(): void
  /** Runs a task once the store is idle, unless the link has closed or been reset by then. */
  whenIdle(task: () => void): void
  /** The mutations that have been sent and not answered. */
  flights(): readonly InFlight[]
  /** Applies an update and, in the leading tab, stores it and passes it on. The store must be idle. */
  publish(update: StateUpdate): void
}

export interface QueryHooks extends TabQueries {
  readonly demand$: DemandStream | undefined
  /** The link has started on its tables or, with `isAdding`, on more of them. */
  start(isAdding?: boolean): void
  /** Takes the answers out of an update, and returns what is to be applied in its place. */
  beforeUpdate(update: StateUpdate): StateUpdate
  /** Something other than the link has replaced rows, as `hydrate` does. */
  noteReplaced(tables: readonly Table[]): void
  setLeading(leads: boolean): void
  /** A batch is about to be sent. The server must know of its rows before it answers. */
  beforeSending(): void
  /**
   * Asks again for the queries that read a model, or for all, unless the server keeps them current by itself. With
   * `isNews`, something is known to have changed, so their answers no longer count as complete.
   */
  refresh(schema: Schema | undefined, isNews: boolean): Promise<void>
  close(): void
}
