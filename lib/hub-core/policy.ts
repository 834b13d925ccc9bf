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
