import { keyOf } from '../../../model/record.js'
import { SyncError } from '../../../protocol/errors.js'
import type { LoadParams } from '../../../protocol/pages.js'
import { describeValue } from '../../../values/errors.js'
import { tokenAt } from '../../../values/key.js'
import type { Key, Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { Endpoint } from '../endpoint.js'
import type { Patience } from '../http/call.js'
import { reasonOf, verdictOf } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import type { RestContext } from '../options.js'
import type { RestApi } from '../rest-api.js'
import { copyOf, hasKey } from './envelope.js'
import type { Intake } from './intake.js'
import type { ServerCopy } from './server-copies.js'

/** How often a load tries before it reports an error. */
export const LOAD_ATTEMPTS = 3

/** What the requests of one load share. */
export interface LoadContext {
  readonly api: RestApi
  readonly endpoint: Endpoint
  readonly intake: Intake
  readonly patience?: Patience
}

export interface AskedPage {
  readonly url: string
  readonly context: RestContext
  readonly reply: Reply
}

/** A row of a list. One that cannot be stored has no key, and has an id only if that much can be read. */
export interface ListedRow {
  readonly id: Token | undefined
  readonly key?: Key
  readonly copy?: ServerCopy
  readonly value?: Data
}

export async function askForPage(
  { api, endpoint, patience }: LoadContext,
  params: LoadParams,
  at?: string,
): Promise<AskedPage> {
  const context = endpoint.context('list', { params })
  const url = at ?? endpoint.routes.urlOf(context, undefined)
  return { url, context, reply: await api.requester.request({ ...endpoint.call('GET', url, context), ...patience }) }
}

/** Takes in a page's rows. Undefined if it has no body: that says nothing, not even that there are no rows. */
export function takeRows(
  { endpoint, intake }: LoadContext,
  { reply, context }: AskedPage,
  isComplete: boolean,
): ListedRow[] | undefined {
  const { schema } = endpoint
  assertLoaded(endpoint, reply)
  if (reply.body === undefined || reply.status === 202) {
    const reason = reply.status === 202 ? 'the reply is a 202' : 'the reply has no body'
    if (reply.status !== 204) intake.faults.push(failure(endpoint, `${reason}, so it is no list.`))
    return undefined
  }
  const items = endpoint.unwrap(reply.body, context)
  if (!Array.isArray(items)) throw failure(endpoint, 'the reply is no list. If it has an envelope, give unwrap.')
  const filled = routeValues(endpoint, context)
  return items.map((item): ListedRow => {
    let copy
    try {
      copy = copyOf(endpoint, item)
      const value = intake.take(endpoint, copy, { filled, isComplete })
      return { id: tokenAt(value, schema.keyFields), key: keyOf(schema, value) as Key, copy, value }
    } catch (error) {
      intake.faults.push(error)
      const known = copy?.payload ?? item
      return { id: hasKey(endpoint, known) ? tokenAt(known, schema.keyFields) : undefined }
    }
  })
}

/** The parameters that fill a nested route. A record that comes from there has them too, as its foreign keys. */
export function routeValues({ routes }: Endpoint, context: RestContext): LoadParams {
  const names = routes.placeholders(context).filter((name) => context.params[name] !== undefined)
  return Object.fromEntries(names.map((name) => [name, context.params[name]]))
}

export function assertLoaded(endpoint: Endpoint, reply: Reply): void {
  if (verdictOf(reply) !== 'done') {
    throw Object.assign(failure(endpoint, `loading failed with ${reply.status}. ${reasonOf(reply)}`), {
      status: reply.status,
    })
  }
  if (reply.isText) throw failure(endpoint, `the reply is no JSON: ${describeValue(reply.body)}.`)
}

export function failure({ schema }: Endpoint, reason: string): SyncError {
  return new SyncError('TRANSPORT_FAILED', reason, { entity: schema.entity })
}
