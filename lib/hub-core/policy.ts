import type { Observable } from 'rxjs'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import type { Eventually } from '../protocol/task.js'

/** Who a token stands for. Add whatever `canRead` and `canWrite` need: a client whose grant has changed loads anew. */
export interface Grant {
  readonly identity: string
  /** The spaces that it may enter, or `'*'` for all. */
  readonly spaces: readonly string[] | '*'
  /** In epoch milliseconds. The client must then connect again, with a fresh token. */
  readonly expiresAt?: number
}

export type PlainRecord = Readonly<Record<string, unknown>>

interface Request<G> {
  readonly user: G
  readonly space: string
  readonly entity: string
  /** The index id: `String(key)`, or JSON for a composite key. */
  readonly key: string
}

export interface ReadRequest<G = Grant> extends Request<G> {
  readonly record: PlainRecord
}

export interface WriteRequest<G = Grant> extends Request<G> {
  /** Undefined when the record is being created. */
  readonly before: PlainRecord | undefined
  /** Undefined when it is being deleted. */
  readonly after: PlainRecord | undefined
}

/** A filter such as `where` or `whereHas`. Field names are checked against the hub's models when a client connects. */
export type RuleOperator = {
  // Method syntax lets an operator that is typed for one model stand here too.
  filter(rows: Observable<readonly (Model & PlainRecord)[]>): Observable<readonly unknown[]>
}['filter']

/** By entity: the filters that a record must pass for one user. */
export type AccessRules<G = Grant> = Readonly<Record<string, { rule(user: G): readonly RuleOperator[] }['rule']>>

/**
 * Who may do what. Each hook may be asynchronous. A `canWrite` that throws has said no. A `canRead` that throws shows
 * nothing for now, and is asked again later.
 */
export interface Policy<G extends Grant = Grant> {
  /** Returns nothing for a bad token. Without this hook, everyone is `'anonymous'` and may enter every space. */
  authenticate?(token: string | undefined): Eventually<G | null | undefined | false>
  canRead?(request: ReadRequest<G>): Eventually<boolean>
  /** Only `true` allows the write. A string refuses it, and is the reason that the client is given. */
  canWrite?(request: WriteRequest<G>): Eventually<boolean | string>
  /** The app's model classes. With them, the hub checks types, schemas and constraints, and runs `onDelete`. */
  readonly models?: readonly ModelClass[]
  /** A client holds the records that pass its rule and `canRead`. They enter and leave as related records change. */
  readonly readRules?: AccessRules<G>
  /** A record must pass its rule before a write and after it, and the write must pass `canWrite`. */
  readonly writeRules?: AccessRules<G>
  /** By entity: the fields that no client can read, write or erase. */
  readonly serverOnly?: Readonly<Record<string, readonly string[]>>
  /**
   * Names the rules in `canRead`. Change it whenever they change. Without it, a client that comes from another hub, or
   * from an earlier run of this one, loads a snapshot.
   */
  readonly accessVersion?: string | number
  /** The version of the app's models, as given to `sync`. The default is 1. */
  readonly version?: number
  /** An app with a lower version is told to reload. The default is `version`. */
  readonly minVersion?: number
}

export const ANONYMOUS: Grant = { identity: 'anonymous', spaces: '*' }
