import type { Subscription } from 'rxjs'
import type { Schema } from '../../../model/schema.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import type { ListOptions, ListPage, RestReader, ReplyListener } from '../../../protocol/rest-reader.js'
import type { LoadParams } from '../../../protocol/pages.js'
import { tokenOfKey } from '../../../values/key.js'
import type { Key } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { isGone, isLongWait, verdictOf } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import type { RestApi } from '../rest-api.js'
import { Intake } from './intake.js'
import { askForPage, assertLoaded, failure, LOAD_ATTEMPTS, takeRows } from './list-page.js'
import type { LoadContext } from './list-page.js'
import { followed, nextPageOf, totalOf } from './next-page.js'
import { loadRecord } from './one-record.js'

/** Makes the requests of one on-demand query. Their replies become one commit. */
export class QueryReader implements RestReader {
  private readonly intake: Intake

  constructor(
    private readonly api: RestApi,
    listener: ReplyListener,
    private readonly wanted: Subscription,
    private readonly isRetry: boolean,
  ) {
    this.intake = new Intake(api, listener)
    wanted.add(() => this.intake.abandon())
  }

  optionsOf(schema: Schema): ListOptions {
    const endpoint = this.api.endpointOf(schema)
    const { query, paging, probe = true } = endpoint.resource
    const context = endpoint.context('list')
    return {
      map: query && ((page) => query(page, context)),
      paging,
      mayIgnore: probe,
      route: endpoint.routes.placeholders(context),
      isCarried: endpoint.carriers.length > 0,
      embeds: endpoint.embeds,
    }
  }

  urlOf(schema: Schema, params: LoadParams): string {
    const endpoint = this.api.endpointOf(schema)
    return endpoint.routes.urlOf(endpoint.context('list', { params }), undefined)
  }

  async page(schema: Schema, params: LoadParams, at?: string): Promise<ListPage> {
    const loading = this.loading(schema)
    const { endpoint } = loading
    const page = await askForPage(loading, params, at)
    const { reply, context, url } = page
    const rows = takeRows(loading, page, false)
    if (!rows && reply.status !== 204) throw failure(endpoint, 'the reply is no list.')
    const next = nextPageOf(endpoint, reply, context)
    const link = typeof next === 'object' ? this.urlOf(schema, { ...params, ...next }) : next
    return {
      rows: rows?.map(({ value }) => value) ?? [],
      total: totalOf(endpoint, reply, context),
      next: typeof next === 'string' ? followed(next, url) : link,
    }
  }

  async record(schema: Schema, key: Key, params: LoadParams): Promise<Data | undefined> {
    const loading = this.loading(schema)
    const { endpoint } = loading
    const { reply, value } = await loadRecord(loading, { key, params })
    if (value) return value
    // A 404 that is not the API's own may only say that there is no such route.
    if (!isGone(reply) || (reply.isHtml && !endpoint.copies.hasItemRoute)) {
      assertLoaded(endpoint, reply)
      throw failure(endpoint, 'the reply does not hold the record. If it has an envelope, give unwrap.')
    }
    const id = tokenOfKey(schema, key)
    const { held } = this.api
    if (held.confirmed(schema, id) && !held.isPending(schema, id)) this.intake.drop(schema.root, id)
    return undefined
  }

  finish(names: ReadonlySet<string>): ReturnType<RestReader['finish']> {
    const { intake, api } = this
    // A record is stored with the rows that are embedded in it, since a write sends those back.
    const isEmbedded = (entity: unknown): boolean => !!api.endpoints.get(entity as string)?.carriers.length
    intake.keepOnly(
      (patch, owner) => names.has(nameOfPatch(patch)) || (isEmbedded(patch.path[0]) && names.has(nameOfPatch(owner))),
    )
    return { patches: intake.finish(), faults: intake.faults }
  }

  private loading(schema: Schema): LoadContext {
    const { api, intake, wanted } = this
    // A server that is away is waited for, since the link is then offline. One that stays busy leaves the link online,
    // so the query must fail until it is renewed, or nothing would say why it has no answer.
    let faults = 0
    const isFinal = (reply: Reply): boolean =>
      isLongWait(reply) || (['faulty', 'wait'].includes(verdictOf(reply)) && ++faults >= LOAD_ATTEMPTS)
    const patience = { wanted, isFinal, isRetry: this.isRetry }
    return { api, intake, patience, endpoint: api.endpointOf(schema) }
  }
}
