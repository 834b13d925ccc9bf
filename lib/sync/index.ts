export { batchPatches } from './batch-patches.js'
export type { BatchOptions, PatchBatch } from './batch-patches.js'
export { SyncError } from './errors.js'
export type { Link, LinkStatus, LoadState, Progress, Rejection, SyncOptions } from './link.js'
export { memoryHub } from './memory-hub.js'
export type { MemoryHub, MemoryHubOptions } from './memory-hub.js'
export type { ConnectOptions, LocalTransport } from './protocol/local-transport.js'
export type { Grant, Policy, ReadRequest, WriteRequest } from './protocol/policy.js'
export type { RestOptions, RestResource } from './rest/options.js'
export { restTransport } from './rest/rest-transport.js'
export type { RestTransport } from './rest/rest-transport.js'
export type { ServerId } from './server-ids.js'
export { sync } from './sync.js'
export type {
  Batch,
  LoadParams,
  Mutation,
  Page,
  Refusal,
  RemotePatch,
  Session,
  Transport,
  TransportEvent,
} from './transport.js'
export { webSocketTransport } from './socket/web-socket-transport.js'
export type { TokenSource, WebSocketOptions, WebSocketTransport } from './socket/web-socket-transport.js'
