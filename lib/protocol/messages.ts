import { withNotes } from '../patches/notes.js'
import type { NotedPatch } from '../patches/notes.js'
import { peek, put } from '../values/container.js'
import { fromTagged, toTagged } from '../values/tagged-json.js'
import type { RemotePatch } from './pages.js'
import type { Demand, QueryNews } from './queries.js'
import type { Mutation, Refusal } from './transport.js'

/** The versions of the protocol that this release speaks. A connection uses the highest that both sides do. */
export const FIRST_VERSION = 1
export const LATEST_VERSION = 3
/** The first version in which a client can ask queries. */
export const QUERY_VERSION = 3

export const DEFAULT_SPACE = 'default'

/** The name of a client, a space or an entity. Control characters and half surrogate pairs have no place in a database. */
export const PRINTABLE_NAME = /^[^\p{Cc}\p{Cs}]{1,128}$/u

/** Why a link with on-demand models does not go on with a hub of an earlier release, which would refuse their writes. */
export const NO_QUERIES = 'This server cannot answer on-demand queries. Update the hub, or sync the models whole.'

export interface Hello {
  readonly type: 'hello'
  /** Always the first, which every hub speaks. */
  readonly version: number
  /** The highest version that the client speaks. */
  readonly maxVersion?: number | undefined
  readonly clientId: string
  readonly space: string
  readonly token?: string | undefined
  readonly entities: readonly string[]
  readonly cursor?: string | undefined
  /** The version of the app's models. Without it, 1. */
  readonly appVersion?: number | undefined
  /** The client has stored the answers to its mutations up to this number, and will never send those again. */
  readonly settled?: number | undefined
  /** The client can take a large message in parts. */
  readonly parts?: true
  /** The client asks queries. Its first update waits for its first demand. */
  readonly queries?: true | undefined
}

/** Like every message, it holds values as tagged JSON. */
export interface Push {
  readonly type: 'push'
  readonly mutations: readonly Mutation[]
}

export interface DemandMessage extends Demand {
  readonly type: 'demand'
}

export type ClientMessage = Hello | Push | DemandMessage

export interface Welcome {
  readonly type: 'welcome'
  readonly version: number
  readonly lastMutation: number
}

/** Every mutation up to `upTo` is settled: confirmed, unless it is listed as rejected. */
export interface Ack {
  readonly upTo: number
  readonly rejected?: readonly Refusal[]
}

/** A whole record for a query, in a third of the bytes that a patch would put around it. */
export type WireRow = readonly [entity: string, id: string, serverId: number, record: unknown]

/** One page of an update. The last page has the cursor, and none takes effect before it. */
export interface Changes {
  readonly type: 'changes'
  readonly patches: readonly (RemotePatch | WireRow)[]
  /** Starts a snapshot of about this many records, and drops any pages before it. */
  readonly snapshot?: number
  readonly cursor?: string
  readonly ack?: Ack
  readonly queries?: QueryNews | undefined
}

export type FaultCode =
  | 'BAD_VERSION'
  | 'UNAUTHORIZED'
  | 'FORBIDDEN'
  | 'CLIENT_ID_TAKEN'
  | 'BAD_MESSAGE'
  | 'TOO_LARGE'
  | 'RATE_LIMITED'
  | 'TOO_SLOW'
  | 'OUT_OF_ORDER'
  | 'UNAVAILABLE'

/** The hub's last message on a connection, which says why it ends. */
export interface Fault {
  readonly type: 'error'
  readonly code: FaultCode
  readonly reason: string
  /** With `BAD_VERSION`: the app is older than the hub's records, and must be reloaded. */
  readonly outdated?: true
}

export type HubMessage = Welcome | Changes | Fault

type WirePatch = RemotePatch & Pick<NotedPatch, 'cause' | 'unbinds'>

export function encodePatch(patch: WirePatch): WirePatch {
  const { op, path, defaults, by, cause, unbinds } = patch
  const plain = op === 'remove' ? { op, path } : { op, path, value: toTagged(peek(patch, 'value')) }
  if (cause) return { ...plain, cause }
  if (unbinds) return { ...plain, unbinds }
  return by !== undefined ? { ...plain, by } : defaults && op !== 'remove' ? { ...plain, defaults } : plain
}

export function decodePatch({ op, path, value, serverId, defaults, by, cause, unbinds }: WirePatch): RemotePatch {
  const patch = serverId === undefined ? { op, path } : { op, path, serverId }
  if (op !== 'remove') put(patch, 'value', fromTagged(value))
  return withNotes(patch, { defaults, by, cause, unbinds })
}
