import type { Observable } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import type { Schema } from '../model/schema.js'
import type { Patch } from '../patches/patch.js'
import type { Change } from '../tables/commit.js'
import type { Table } from '../tables/table.js'
import type { Key, Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { SyncError } from './errors.js'
import type { LoadParams, Page } from './pages.js'
import type { RestReader, ReplyListener } from './rest-reader.js'

// What a link and the REST transport know of each other, beyond the public contract.

/** A request of the app's own, for `link.request`. */
export interface ActionRequest {
  /** Without it, the action is the collection's. */
  readonly key?: Key
  /** The path below the record or the collection, such as `'ship'`. */
  readonly action?: string
  /** The default is POST. */
  readonly method?: string
  readonly body?: unknown
  readonly params?: LoadParams
}

/** What has happened on the server, for `link.receive`. */
export interface RemoteChanges {
  /** One record or a list of them, in the API's form: parsed, or as JSON text. */
  readonly saved?: unknown
  readonly deleted?: readonly Key[]
}

export type RecordQuestion =
  | { readonly type: 'list'; readonly model: ModelClass; readonly params: LoadParams; readonly all?: boolean }
  | { readonly type: 'one'; readonly model: ModelClass; readonly params: LoadParams; readonly key: Key }
  | { readonly type: 'refresh'; readonly models: readonly ModelClass[] }
  | { readonly type: 'action'; readonly model: ModelClass; readonly request: ActionRequest }

export interface RecordAnswer extends Page {
  /** What could not be used. The link reports each, and goes on. */
  readonly faults?: readonly unknown[]
  /** The question has failed. The patches hold all the same, as does the removal of a record that was not found. */
  readonly error?: unknown
  readonly body?: unknown
}

/** Whether some request is at its first attempt or, if none is, whether some is being repeated. */
export type RequestActivity = 'asking' | 'retrying' | 'idle'

export interface RecordApi {
  readonly activity$: Observable<RequestActivity>
  /** Whether the store has had a model's whole list. */
  isListed(entity: string): boolean
  /** Before each first load, `isHanded` is asked whether the store has that list from server rendering. */
  takeLists(isHanded: (entity: string) => boolean): void
  /** Lets `refresh` repeat a load that server rendering has made. */
  takeLoad(model: ModelClass, load: { params: LoadParams; key?: Key; all?: boolean }, keys: readonly Key[]): void
  /** The models whose records travel inside those of these models, and so must be synced with them. */
  companionsOf(models: readonly ModelClass[]): ModelClass[]
  /**
   * The parts of a transaction that are one request each. The first change of a part is that of the record which the
   * request is about. If only its relations have changed, its `before` is its `after`.
   */
  group(changes: readonly Change[]): Change[][]
  /** Whether a row travels inside a record that is held. A write to that sends it back, so it must not be forgotten. */
  isInsideHeld(schema: Schema, id: Token): boolean
  /** Why the first load of a whole model has failed, for as long as it has not succeeded. */
  failureOf(entity: string): SyncError | undefined
  /** The language in which the API sorts a model's text, if it is not by code unit. */
  localeOf(schema: Schema): string | undefined
  ask(question: RecordQuestion): Observable<RecordAnswer>
  /** Emits a reader at once. Unsubscribing gives up its requests. */
  lists(listener: ReplyListener, isRetry: boolean): Observable<RestReader>
  read(model: ModelClass, changes: RemoteChanges): RecordAnswer
  /**
   * Hears of an input for a record, before it is written. It returns the fields to send although they look unchanged.
   */
  noteInput(table: Table, id: Token, input: Data, isRecipe: boolean): string[]
  /** Drops what it remembers of the records that these patches remove or, as at a logout, of all. */
  forget(removals?: readonly Patch[]): void
}
