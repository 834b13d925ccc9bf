import type { SchedulerLike } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import type { HeldRecords } from '../protocol/held-records.js'
import type { RecordApi } from '../protocol/record-api.js'
import type { Transport } from '../protocol/transport.js'
import type { Store } from '../store/store.js'
import type { Table } from '../tables/table.js'
import type { Link, SyncOptions } from './link.js'
import type { LinkEvents } from './link-events.js'
import type { QueriesHost, QueryHooks } from './on-demand-hooks.js'
import type { Loads } from './pull/loads.js'
import type { Readiness } from './pull/readiness.js'
import type { Delivery } from './push/delivery.js'
import type { OptimisticState } from './rebase/optimistic-state.js'

export type QueriesFactory = (parts: LinkParts, host: QueriesHost) => QueryHooks

/** What lasts as long as the link does. */
export interface LinkParts {
  /** For a form or a resource, which knows only its tables. */
  readonly link: Link
  readonly store: Store
  readonly transport: Transport
  readonly delivery: Delivery
  readonly optimistic: OptimisticState
  /** Set for a transport that takes one record at a time. */
  readonly held: HeldRecords | undefined
  /** Set for the REST transport. */
  readonly api: RecordApi | undefined
  readonly events: LinkEvents
  readonly loads: Loads
  readonly readiness: Readiness
  /** The models that are synced whole. */
  readonly models: ModelClass[]
  /** The entities of the others. */
  readonly onDemand: Set<string>
  /** Set once a model is on demand. */
  makeQueries?: QueriesFactory
  /** A reset replaces it. */
  queries?: QueryHooks | undefined
  readonly options: SyncOptions & { readonly scheduler: SchedulerLike }
  /** Another tab has reset the storage. */
  resetElsewhere(): void
  /** Another tab leads, and is online. */
  heardLeader(): void
}

/** The latest link of each table that has had one. */
export const linksByTable = /* @__PURE__ */ new WeakMap<Table, LinkParts>()

/** What each class that `onDemand` has returned stands for. */
export const onDemandModels = /* @__PURE__ */ new WeakMap<object, { model: ModelClass; makeQueries: QueriesFactory }>()
