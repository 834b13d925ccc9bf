export { httpTransport } from './link/http.js'
export { injectQuery } from './queries/query.js'
export type { InjectQueryOptions } from './queries/query.js'
export type { QuerySource } from './queries/query-source.js'
export { requestsSent } from './link/requests-sent.js'
export { resolveQuery } from './queries/resolver.js'
export type { ResolveQueryOptions, RouteLike } from './queries/resolver.js'
export { injectResource } from './queries/resource.js'
export type {
  QueryResource,
  QueryResourceOptions,
  QueryResourceSnapshot,
  QueryResourceStatus,
} from './queries/resource.js'
export { ENTITY_STORE, injectRepo, injectStore, provideEntityStore } from './store.js'
export type { EntityStoreOptions } from './store.js'
export { injectLink, provideModels, provideSync } from './link/sync.js'
export type { SyncConfig } from './link/sync.js'
export type { PaginatorLike, SortLike } from './table/table-controls.js'
export type { TableSort } from './table/table-position.js'
export { injectTableSource } from './table/table-source.js'
export type { TableSource, TableSourceOptions } from './table/table-source.js'
export { bindForm } from './forms/bind-form.js'
export type { BindFormOptions } from './forms/bind-form.js'
export type { FormRow, FormValue } from './forms/form-value.js'
export { injectEditSession } from './forms/inject-edit-session.js'
export type { FormSession, FormSessionOptions } from './forms/inject-edit-session.js'
