import { keyOf } from '../../../model/record.js'
import { SyncError } from '../../../protocol/errors.js'
import type { LoadParams } from '../../../protocol/pages.js'
import type { RecordAnswer } from '../../../protocol/record-api.js'
import { equalValues } from '../../../values/equality.js'
import { tokenAt, tokenOfKey } from '../../../values/key.js'
import type { Key, Token } from '../../../values/key.js'
import type { Endpoint } from '../endpoint.js'
import { paramsIn } from '../http/query-string.js'
import { isGone } from '../http/reply.js'
import { leavesRelationsWhole } from '../parameter-names.js'
import { askForPage, assertLoaded, failure, routeValues, takeRows } from './list-page.js'
import type { ListedRow, LoadContext } from './list-page.js'
import { followed, nextPageOf, totalOf } from './next-page.js'
import { loadRecord } from './one-record.js'
import type { PastLoad } from './server-copies.js'
import { isUnfiltered, loadWholeList } from './whole-list.js'

/** What a load has brought, apart from the records themselves. */
export interface LoadResult extends Omit<RecordAnswer, 'patches' | 'faults'> {
  readonly ids: readonly Token[]
}

/** How many of a model's latest loads a refresh repeats. */
const REPEATED = 20

/** Makes a load of the app's, and remembers it for `refresh`. */
export async function loadAndRemember(loading: LoadContext, load: Omit<PastLoad, 'ids'>): Promise<LoadResult> {
  const loaded = await loadAgain(loading, load)
  rememberLoad(loading.endpoint, load, loaded.error ? undefined : loaded.ids)
  return loaded
}

/** Without `ids` the load has failed, and is not to be repeated. */
export function rememberLoad(
  { copies }: Endpoint,
  load: Omit<PastLoad, 'ids'>,
  ids: readonly Token[] | undefined,
): void {
  const others = copies.loads.filter(({ ids: _, ...past }) => !equalValues(past, load))
  copies.loads = ids ? [{ ...load, ids }, ...others].slice(0, REPEATED) : others
}

export function isWholeList(loading: LoadContext, { key, params, all }: Omit<PastLoad, 'ids'>): boolean {
  return key === undefined && all !== false && isUnfiltered(loading, params)
}

export async function loadAgain(loading: LoadContext, load: Omit<PastLoad, 'ids'>): Promise<LoadResult> {
  const { key, params, all } = load
  if (key !== undefined) return loadOrDrop(loading, key, params, true)
  if (!all && !isWholeList(loading, load)) return loadPage(loading, params)
  const { rows, total } = await loadWholeList(loading, params)
  return { ...keysOf([...rows.values()]), total }
}

async function loadPage(loading: LoadContext, params: LoadParams): Promise<LoadResult> {
  const { endpoint } = loading
  const page = await askForPage(loading, params)
  const { reply, context, url } = page
  const rows = takeRows(loading, page, leavesRelationsWhole(params, routeValues(endpoint, context)))
  if (!rows) return { ids: [], keys: [], total: undefined }
  const following = nextPageOf(endpoint, reply, context)
  const next =
    typeof following === 'string'
      ? { ...routeValues(endpoint, context), ...paramsIn(followed(following, url)) }
      : typeof following === 'object'
        ? { ...params, ...following }
        : undefined
  return { ...keysOf(rows), total: totalOf(endpoint, reply, context), next }
}

/** With `isAsked`, the app wants the record, so it is an error if that cannot be had. */
export async function loadOrDrop(
  loading: LoadContext,
  key: Key,
  params: LoadParams,
  isAsked: boolean,
): Promise<LoadResult> {
  const { api, endpoint, intake } = loading
  const { schema } = endpoint
  const { reply, value } = await loadRecord(loading, { key, params, mayBeAlias: isAsked })
  if (value) return { ids: [tokenAt(value, schema.keyFields)!], keys: [keyOf(schema, value) as Key], total: undefined }
  const nothing = { ids: [], keys: [], total: undefined }
  if (!isGone(reply)) {
    if (!isAsked) return nothing
    assertLoaded(endpoint, reply)
    throw failure(endpoint, 'the reply does not hold the record. If it has an envelope, give unwrap.')
  }
  const id = tokenOfKey(schema, key)
  // A 404 that is not the API's own may only say that there is no such route.
  const mayLackRoute = !endpoint.copies.hasItemRoute && (reply.isHtml || endpoint.carriers.length > 0)
  // A pending write is left for the server to judge.
  if (!api.held.isPending(schema, id) && !mayLackRoute) intake.drop(schema, id)
  return {
    ...nothing,
    error: new SyncError('NOT_FOUND', 'the server has no such record (404).', { entity: schema.entity, key }),
  }
}

function keysOf(rows: readonly ListedRow[]): Pick<LoadResult, 'ids' | 'keys'> {
  const stored = rows.filter(({ key }) => key !== undefined)
  return { ids: stored.map(({ id }) => id!), keys: stored.map(({ key }) => key!) }
}
