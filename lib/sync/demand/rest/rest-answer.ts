import { from, map, switchMap } from 'rxjs'
import type { Observable } from 'rxjs'
import type { Schema } from '../../../model/schema.js'
import { SyncError } from '../../../protocol/errors.js'
import type { RestReader } from '../../../protocol/rest-reader.js'
import { modelNamed } from '../../../protocol/model-names.js'
import type { ListAnswer, ModelName, QueryFault, RemoteQuery } from '../../../protocol/queries.js'
import { partsOf } from '../../../store/store.js'
import { messageOf } from '../../../values/errors.js'
import type { LinkParts } from '../../link-parts.js'
import { AnswerWalk } from './answer-walk.js'
import { FetchedRecords, ListTraits, Reading } from './reading.js'
import type { ReadingHost } from './reading.js'

export interface RestAnswer {
  readonly lists: Readonly<Record<string, ListAnswer>>
  /** The records that the lists have, as the replies gave them. */
  readonly records: Iterable<readonly [name: string, value: Readonly<Record<string, unknown>>]>
  /** To be called in the turn that stores the patches, and while still subscribed. */
  finish(): ReturnType<RestReader['finish']>
}

/** Returns a function that fetches the answer to a query. Its stream emits once, and does not complete. */
export function restAnswers(parts: LinkParts): (query: RemoteQuery, isRetry: boolean) => Observable<RestAnswer> {
  const traits = new Map<Schema, ListTraits>()
  const host: ReadingHost = {
    held: parts.held!,
    catalog: partsOf(parts.store).engine.catalog,
    traitsOf: ({ root }) => traits.get(root) ?? traits.set(root, new ListTraits()).get(root)!,
    holdsWhole: ({ root }) => !parts.onDemand.has(root.entity),
  }
  const schemaNamed = (name: ModelName): Schema =>
    modelNamed(parts.optimistic.database.tables.get(name[0])?.schema, name)!
  return (query, isRetry) => {
    const fetched = new FetchedRecords()
    const answer = (reader: RestReader): Observable<RestAnswer> =>
      from(new AnswerWalk(new Reading(host, reader, fetched), query, schemaNamed).run()).pipe(
        map(({ lists, names }) => ({
          lists,
          records: [...fetched.values].filter(([name]) => names.has(name)),
          finish: () => reader.finish(names),
        })),
      )
    return parts.api!.lists(fetched, isRetry).pipe(switchMap(answer))
  }
}

/** A fault of the server's own may pass, and any other would only come again. */
export function faultOf(error: unknown): QueryFault {
  const { code, status } = error as SyncError
  const mayPass =
    error instanceof SyncError && code === 'TRANSPORT_FAILED' && !(status! >= 400 && status! < 500 && status !== 429)
  return { code: mayPass ? 'UNAVAILABLE' : 'BAD_QUERY', reason: messageOf(error), ...(status && { status }) }
}
