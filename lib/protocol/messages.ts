import { peek, put } from '../values/container.js'
import { fromTagged, toTagged } from '../values/tagged-json.js'
import type { Mutation, Refusal, RemotePatch } from './transport.js'

export const PROTOCOL_VERSION = 1

export const DEFAULT_SPACE = 'default'

export interface Hello {
  readonly type: 'hello'
  readonly version: number
  readonly clientId: string
  readonly space: string
  readonly token?: string | undefined
  readonly entities: readonly string[]
  readonly cursor?: string | undefined
}

/** Like every message, it holds values as tagged JSON. */
export interface Push {
  readonly type: 'push'
  readonly mutations: readonly Mutation[]
}

export type ClientMessage = Hello | Push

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

/** One page of an update. The last page has the cursor, and none takes effect before it. */
export interface Changes {
  readonly type: 'changes'
  readonly patches: readonly RemotePatch[]
  /** Starts a snapshot of about this many records, and drops any pages before it. */
  readonly snapshot?: number
  readonly cursor?: string
  readonly ack?: Ack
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
}

export type HubMessage = Welcome | Changes | Fault

export function encodePatch(patch: RemotePatch): RemotePatch {
  const { op, path } = patch
  return op === 'remove' ? { op, path } : { op, path, value: toTagged(peek(patch, 'value')) }
}

export function decodePatch({ op, path, value, serverId }: RemotePatch): RemotePatch {
  const patch = serverId === undefined ? { op, path } : { op, path, serverId }
  if (op !== 'remove') put(patch, 'value', fromTagged(value))
  return patch
}
