import type { Observable } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import type { Schema } from '../model/schema.js'
import type { Patch } from '../patches/patch.js'
import type { HeldRecords } from './held-records.js'
import type { LoadParams, Page, RemotePatch } from './pages.js'
import type { DemandStream, QueryNews } from './queries.js'

/** Patches that the server takes or refuses as a whole. Each client numbers its mutations consecutively from 1. */
export interface Mutation {
  readonly id: number
  readonly patches: readonly Patch[]
  /** For a `perRecord` transport: the confirmed record with the patches applied, unless it is gone. */
  readonly record?: Readonly<Record<string, unknown>> | undefined
}

/** The mutations that a link hands to its transport in one go. */
export interface Batch {
  readonly clientId: string
  readonly mutations: readonly Mutation[]
}

/** What a link tells its transport about itself. */
export interface Session {
  readonly clientId: string
  readonly models: readonly ModelClass[]
  /** The names that the models' records have in patch paths. */
  readonly entities: readonly string[]
  /** The cursor of the last update received. Read it anew for each connection. */
  readonly cursor: string | undefined
  /** The `version` that was given to `sync`. */
  readonly version?: number | undefined
  /** The link has stored the answers to its mutations up to this number, and will never send those again. */
  readonly settled?: number | undefined
  /** @internal Set if some models are on demand. Those are not among `models` and `entities`. */
  readonly demand$?: DemandStream | undefined
  /** @internal For a transport that answers queries itself: the model of one of the store's tables. */
  readonly schemaOf?: (entity: string) => Schema | undefined
  /** @internal For a transport inside a wrapper that does not pass `attach` on. */
  readonly held?: HeldRecords | undefined
}

/** A server's messages by field. A field of a nested record has a path, such as `lines.0.quantity`. */
export type FieldErrors = Readonly<Record<string, readonly string[]>>

/**
 * @internal The entity and the index id of the record at each path of a request's body, such as `lines.0`. The empty
 * path is the record that the request was for. A server counts rows as they were sent, which no other order tells.
 */
export type RecordsByPath = Readonly<Record<string, readonly [entity: string, indexId: string]>>

/** Why a mutation was not applied. */
export interface Refusal {
  readonly id: number
  readonly code: string
  readonly reason: string
  /** The status and the body of an HTTP reply. */
  readonly status?: number
  readonly body?: unknown
  /** Set if the server has named fields. */
  readonly fields?: FieldErrors
  /** @internal Set if the request had records inside it. */
  readonly records?: RecordsByPath
}

/** A local transaction that the server refused, or that will not be sent. It has been taken out of the store. */
export interface Rejection {
  readonly code: string
  readonly reason: string
  readonly patches: readonly Patch[]
  /** The status and the body of an HTTP reply. */
  readonly status?: number
  readonly body?: unknown
  /** Set if the server has named fields. */
  readonly fields?: FieldErrors
  /** @internal Set if the request had records inside it. */
  readonly records?: RecordsByPath
}

export type ConnectionState = 'connecting' | 'online' | 'offline' | 'blocked'

export interface StatusEvent {
  readonly type: 'status'
  readonly state: ConnectionState
  readonly reason?: string
  /** The highest mutation number that the server has seen from this client. */
  readonly lastMutation?: number
  /** With `'blocked'`: the app is too old for the server, and must be reloaded. */
  readonly outdated?: true | undefined
}

export interface ProgressEvent {
  readonly type: 'progress'
  readonly loaded: number
  readonly total: number
}

export interface ServerKey {
  /** The mutation's number. */
  readonly id: number
  readonly key: string | number
  /** The record that gets the key. The default is the mutation's first. */
  readonly path?: Patch['path']
}

/** Changes and answers from the server. One update becomes one commit, and the first makes the link ready. */
export interface UpdateEvent {
  readonly type: 'update'
  readonly patches?: readonly RemotePatch[]
  /** The patches add every record that there is, of all entities or of these, so the others are gone. */
  readonly snapshot?: boolean | readonly string[] | undefined
  /**
   * The entities whose first load this update ends, for a transport that loads each by itself. Without this, the first
   * update ends that of them all.
   */
  readonly loaded?: readonly string[]
  /**
   * For a `perRecord` transport: the keys that the server gave to the records of the mutations that it confirms here.
   */
  readonly keys?: readonly ServerKey[]
  readonly cursor?: string
  readonly confirmed?: readonly number[]
  readonly rejected?: readonly Refusal[]
  /** @internal */
  readonly queries?: QueryNews | undefined
}

/** Something that the server sent could not be used. The link reports it, and goes on. */
export interface FaultEvent {
  readonly type: 'fault'
  readonly error: unknown
}

/** What a transport tells its link: a change of status, progress, an update from the server, or a fault. */
export type TransportEvent = StatusEvent | ProgressEvent | UpdateEvent | FaultEvent

/** What `link.pause`, `link.resume` and `link.add` ask of a transport. */
export type TransportCommand =
  | { readonly type: 'pause' | 'resume' }
  /** The transport answers with one update that has a `snapshot`, once it has loaded these models. */
  | { readonly type: 'add'; readonly models: readonly ModelClass[] }

/** Carries one link's batches to a server, and the server's changes back. */
export interface Transport {
  /**
   * Whether the patches of an update include the effect of the mutations that it confirms. If not, the link applies
   * those to its confirmed state itself, and then the patches.
   */
  readonly echoes?: boolean
  /**
   * The server takes one record at a time. Each mutation is then about one record, and mutations of different records
   * may be in flight at once.
   */
  readonly perRecord?: boolean
  /** Keeps apart what one storage holds for different spaces. */
  readonly space?: string
  /** Fetches a page or a filter, for `link.load`. */
  load?(model: ModelClass, params: LoadParams): Observable<Page>
  /** Without this, the link disconnects to pause, and calls `open` again to resume or to add models. */
  control?(command: TransportCommand): void
  /** Subscribing connects, and unsubscribing disconnects. Reconnecting in between is up to the transport. */
  open(session: Session): Observable<TransportEvent>
  /**
   * Called only while the state is `'online'`. The next batch follows when this one is settled. Each time the state
   * becomes `'online'`, what is unsettled is sent again under the same numbers.
   */
  send(batch: Batch): void
}
