export { batchPatches } from './push/batch-patches.js'
export type { BatchOptions, PatchBatch } from './push/batch-patches.js'
export { SyncError } from '../protocol/errors.js'
export type { ActionRequest, RemoteChanges } from '../protocol/record-api.js'
export type { RefreshTrigger } from './pull/refresh-triggers.js'
export type { LoadParams, Page, RemotePatch } from '../protocol/pages.js'
export type { Link, LoadOptions, SyncOptions } from './link.js'
export type { LinkStatus, Progress } from './pull/receiver.js'
export type { LoadState } from './pull/loads.js'
export { memoryHub } from '../transports/memory/memory-hub.js'
export type { MemoryHub, MemoryHubOptions } from '../transports/memory/memory-hub.js'
export type { ConnectOptions, LocalTransport } from '../transports/memory/local-transport.js'
export type { AccessRules, Grant, Policy, ReadRequest, RuleOperator, WriteRequest } from '../hub-core/policy.js'
export type { RestContext, RestOptions, RestResource } from '../transports/rest/options.js'
export type { RestFilter, RestOrder, RestQuery } from '../protocol/rest-query.js'
export { restTransport } from '../transports/rest/rest-transport.js'
export type { RestTransport } from '../transports/rest/rest-transport.js'
export type { ServerId } from './rebase/server-ids.js'
export { sync } from './sync.js'
export { onDemand } from './demand/on-demand.js'
export { withStatus } from './with-status.js'
export type { QueryState } from '../query/live/router.js'
export type {
  Batch,
  FieldErrors,
  Mutation,
  Refusal,
  Rejection,
  Session,
  Transport,
  TransportCommand,
  TransportEvent,
} from '../protocol/transport.js'
export { webSocketTransport } from '../transports/web-socket/web-socket-transport.js'
export type {
  TokenSource,
  WebSocketOptions,
  WebSocketTransport,
} from '../transports/web-socket/web-socket-transport.js'
export { djangoRest } from '../transports/rest/presets/django-rest.js'
export type { DjangoRestOptions } from '../transports/rest/presets/django-rest.js'
export { feathers } from '../transports/rest/presets/feathers.js'
export type { FeathersOptions } from '../transports/rest/presets/feathers.js'
export { jsonApi } from '../transports/rest/presets/json-api.js'
export type { JsonApiOptions } from '../transports/rest/presets/json-api.js'
export { jsonServer } from '../transports/rest/presets/json-server.js'
export type { JsonServerOptions } from '../transports/rest/presets/json-server.js'
export type { Naming } from '../transports/rest/presets/naming.js'
