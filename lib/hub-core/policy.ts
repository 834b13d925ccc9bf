import type { Observable } from 'rxjs'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import type { Eventually } from '../protocol/task.js'

/**
 * The user that a token stands for, as `authenticate` returns it. Add whatever your rules need, such as a role. A
 * client whose grant has changed loads its data again.
 */
export interface Grant {
  /** The user's id. */
  readonly identity: string
  /** The spaces that it may enter, or `'*'` for all. */
  readonly spaces: readonly string[] | '*'
  /** When the grant ends, in epoch milliseconds. The client must then connect again, with a fresh token. */
  readonly expiresAt?: number
}

export type PlainRecord = Readonly<Record<string, unknown>>

interface Request<G> {
  readonly user: G
  readonly space: string
  readonly entity: string
  /** The record's primary key as text: `String(key)`, or JSON for a composite key. */
  readonly key: string
}

/** What `canRead` is asked: may this user see this record? */
export interface ReadRequest<G = Grant> extends Request<G> {
  readonly record: PlainRecord
}

/** What `canWrite` is asked: may this user change the record from `before` to `after`? */
export interface WriteRequest<G = Grant> extends Request<G> {
  /** Undefined when the record is being created. */
  readonly before: PlainRecord | undefined
  /** Undefined when it is being deleted. */
  readonly after: PlainRecord | undefined
}

/** A filter such as `where` or `whereHas`. Field names are checked against the hub's models when a client connects. */
export type RuleOperator = {
  /** The operator itself. Method syntax lets one that is typed for a single model stand here too. */
  filter(rows: Observable<readonly (Model & PlainRecord)[]>): Observable<readonly unknown[]>
}['filter']

/** Access rules by entity name. Each is a function from the user to the filters that a record must pass. */
export type AccessRules<G = Grant> = Readonly<
  Record<
    string,
    {
      /** One entity's rule. Method syntax lets it declare the type of user that it expects. */
      rule(user: G): readonly RuleOperator[]
    }['rule']
  >
>

/**
 * Who may do what. Each hook may be asynchronous. A `canWrite` that throws has said no. A `canRead` that throws shows
 * nothing for now, and is asked again later.
 */
export interface Policy<G extends Grant = Grant> {
  /** Returns nothing for a bad token. Without this hook, everyone is `'anonymous'` and may enter every space. */
  authenticate?(token: string | undefined): Eventually<G | null | undefined | false>
  /**
   * Decides whether a user may see a record. Without this hook, everyone in a space sees all that `readRules` allows.
   */
  canRead?(request: ReadRequest<G>): Eventually<boolean>
  /** Only `true` allows the write. A string refuses it, and is the reason that the client is given. */
  canWrite?(request: WriteRequest<G>): Eventually<boolean | string>
  /** The app's model classes. With them, the hub checks types, schemas and constraints, and runs `onDelete`. */
  readonly models?: readonly ModelClass[]
  /**
   * Filters that decide which records a user gets. A record must pass `canRead` too. Records appear and disappear on
   * the client as the related records change.
   */
  readonly readRules?: AccessRules<G>
  /** A record must pass its rule before a write and after it, and the write must pass `canWrite`. */
  readonly writeRules?: AccessRules<G>
  /** By entity: the fields that no client can read, write or erase. */
  readonly serverOnly?: Readonly<Record<string, readonly string[]>>
  /**
   * A version for the logic in `canRead`. Change it whenever that logic changes. Without it, a client that comes from
   * another hub, or from before a restart, loads all its data again.
   */
  readonly accessVersion?: string | number
  /** The version of the app's models, as given to `sync`. The default is 1. */
  readonly version?: number
  /** An app with a lower version is told to reload. The default is `version`. */
  readonly minVersion?: number
}

export const ANONYMOUS: Grant = { identity: 'anonymous', spaces: '*' }
