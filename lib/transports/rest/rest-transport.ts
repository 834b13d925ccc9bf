import { finalize, from, startWith, Subject, Subscription, switchMap, take } from 'rxjs'
import type { Observable } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { assertDelays, SyncError } from '../../protocol/errors.js'
import type {
  Batch,
  LoadParams,
  Mutation,
  Page,
  Session,
  StatusEvent,
  Transport,
  TransportCommand,
  TransportEvent,
} from '../../protocol/transport.js'
import { describeValue, messageOf } from '../../values/errors.js'
import { backoff } from '../backoff.js'
import { LinkSlot } from '../link-slot.js'
import { Endpoint } from './endpoint.js'
import type { Fetch, RestOptions } from './options.js'
import { reasonOf, verdictOf } from './reply.js'
import { RetryingRequester } from './retrying-requester.js'
import type { Call } from './retrying-requester.js'
import { StaleReplies } from './stale-replies.js'

export interface RestTransport extends Transport {
  /** Goes on at once: after new credentials have lifted a 401, or when the network is known to be back. */
  resume(): void
}

/** How often `link.load` tries before it reports an error. */
const LOAD_ATTEMPTS = 3

/** A transport to a REST API: `GET /entity` loads, `POST` creates, `PATCH /entity/key` updates and `DELETE` removes. */
export function restTransport(options: RestOptions): RestTransport {
  const { baseUrl, concurrency = 6, timeoutMs = 0, retryMs = 0, maxRetryMs = 0 } = options
  if (typeof baseUrl !== 'string' && !(baseUrl instanceof URL)) {
    throw new SyncError('BAD_OPTION', `${describeValue(baseUrl)} is no baseUrl. Give one such as '/api'.`)
  }
  if (!(concurrency >= 1)) {
    throw new SyncError('BAD_OPTION', `${describeValue(concurrency)} is no concurrency. Give 1 or more.`)
  }
  assertDelays({ timeoutMs, retryMs, maxRetryMs })
  return new Rest({ ...options, fetch: options.fetch ?? ((url, request) => fetch(url, request)) })
}

class Rest implements RestTransport {
  readonly perRecord = true
  private requester: RetryingRequester
  private readonly slot = new LinkSlot()
  private state: StatusEvent['state'] = 'connecting'
  /** The number of first loads that have not ended: that of the link's models, and one for each `link.add`. */
  private loading = 0
  private lastLoad = Promise.resolve()
  private readonly endpoints = new Map<string, Endpoint>()
  private readonly sending = new Set<number>()
  private readonly disconnections = new Subject<void>()
  private readonly staleReplies = new StaleReplies()
  /**
   * Resolves once the first load has ended or failed. `load` waits for it, because that snapshot would remove its rows.
   */
  private firstTry = Promise.resolve()
  private endFirstTry: (() => void) | undefined

  constructor(private readonly options: RestOptions & { readonly fetch: Fetch }) {
    this.requester = this.newRequester()
  }

  readonly open = (session: Session): Observable<TransportEvent> =>
    this.slot.open(
      session,
      () => this.connect(session),
      () => this.disconnect(),
    )

  readonly send = ({ clientId, mutations }: Batch): void => {
    for (const mutation of mutations.filter(({ id }) => !this.sending.has(id))) {
      void this.write(mutation, `${clientId}-${mutation.id}`)
    }
  }

  /**
   * A load does not depend on the connection. If that ends under it, as when the tab loses the lead, it starts again.
   */
  readonly load = (model: ModelClass, params: LoadParams): Observable<Page> =>
    this.disconnections.pipe(
      startWith(undefined),
      switchMap(() => {
        const wanted = new Subscription()
        const page = this.firstTry.then(() =>
          this.fetchPage(this.endpointOf(model), params, { attempts: LOAD_ATTEMPTS, wanted }),
        )
        return from(page).pipe(finalize(() => wanted.unsubscribe()))
      }),
      take(1),
    )

  readonly resume = (): void => this.requester.resume()

  readonly control = (command: TransportCommand): void => {
    if (command.type === 'add') return this.loadModels(command.models)
    this.requester.isPaused = command.type === 'pause'
    if (command.type === 'resume') this.resume()
  }

  private get isLoaded(): boolean {
    return this.loading === 0
  }

  private readonly onNetwork = (): void => (this.state === 'offline' ? this.resume() : undefined)

  private connect({ models }: Session): void {
    this.requester.isPaused = false
    this.loadModels(models)
    globalThis.addEventListener?.('online', this.onNetwork)
  }

  private disconnect(): void {
    globalThis.removeEventListener?.('online', this.onNetwork)
    const { isPaused } = this.requester
    this.requester.close()
    this.requester = Object.assign(this.newRequester(), { isPaused })
    this.sending.clear()
    this.state = 'connecting'
    this.loading = 0
    this.finishFirstTry()
    this.disconnections.next()
  }

  /** Loads take turns, so that their snapshots come in the order in which they were asked for. */
  private loadModels(models: readonly ModelClass[]): void {
    const load = (): Promise<void> => this.loadAll(models.map((model) => this.endpointOf(model)))
    if (this.state === 'online') this.enter('connecting')
    if (this.state === 'connecting' && !this.endFirstTry) {
      this.firstTry = new Promise((resolve) => (this.endFirstTry = resolve))
    }
    this.lastLoad = this.loading++ === 0 ? load() : this.lastLoad.then(load)
  }

  private newRequester(): RetryingRequester {
    return new RetryingRequester(this.options, (state, reason) => {
      // A server that fails during the first load counts as offline, so that a server-rendered page stops waiting.
      if (state === 'failing') this.enter(this.isLoaded ? 'online' : 'offline')
      else this.enter(state === 'online' && !this.isLoaded ? 'connecting' : state, reason)
    })
  }

  private enter(state: StatusEvent['state'], reason?: string): void {
    if (state === this.state || !this.slot.link) return
    this.slot.emit({ type: 'status', state: (this.state = state), reason })
    if (state !== 'connecting') this.finishFirstTry()
  }

  private finishFirstTry(): void {
    this.endFirstTry?.()
    this.endFirstTry = undefined
  }

  private endpointOf(model: ModelClass): Endpoint {
    const { root } = schemaOf(model)
    if (!this.endpoints.has(root.entity)) this.endpoints.set(root.entity, new Endpoint(root, this.options))
    return this.endpoints.get(root.entity)!
  }

  /** No write leaves before the first state is in, so the two cannot cross. */
  private async loadAll(all: readonly Endpoint[]): Promise<void> {
    const { requester } = this
    const endpoints = [...new Set(all)].filter(({ resource }) => resource.autoload !== false)
    for (let failures = 0; ; failures++) {
      try {
        const pages = (await Promise.all(endpoints.map((endpoint) => this.fetchAll(endpoint)))).flat()
        if (requester !== this.requester) return
        this.loading--
        this.slot.emit({
          type: 'update',
          patches: pages.flatMap(({ patches }) => patches),
          snapshot: endpoints.map(({ schema }) => schema.entity),
        })
        return this.isLoaded ? this.enter('online') : undefined
      } catch (error) {
        if (requester !== this.requester) return
        this.enter('blocked', messageOf(error))
        await requester.sleep(backoff(failures + 4, this.options))
      }
    }
  }

  private async fetchAll(endpoint: Endpoint): Promise<Page[]> {
    const { paging } = endpoint.resource
    const pages: Page[] = []
    const seen = new Set<string>()
    for (let more = true; more;) {
      const page = await this.fetchPage(endpoint, paging?.params(pages.length + 1, paging.size) ?? {})
      const before = seen.size
      pages.push(page)
      for (const key of page.keys) seen.add(String(key))
      // A server may cap the size, or ignore the paging and send the same again.
      more =
        paging !== undefined &&
        seen.size > before &&
        (page.total === undefined ? page.keys.length >= paging.size : seen.size < page.total)
    }
    return pages
  }

  private async fetchPage(
    endpoint: Endpoint,
    params: LoadParams,
    limits?: Pick<Call, 'attempts' | 'wanted'>,
  ): Promise<Page> {
    const request = this.staleReplies.begin()
    try {
      const reply = await this.requester.request({ ...endpoint.list(params), ...limits })
      const page = endpoint.pageOf(reply, (error) => this.slot.emit({ type: 'fault', error }))
      // The first load is a whole state, so nothing can be left out of it.
      return limits ? { ...page, patches: request.keep(page.patches) } : page
    } finally {
      request.end()
    }
  }

  private async write(mutation: Mutation, idempotencyKey: string): Promise<void> {
    const { id, patches } = mutation
    const { op, path } = patches[0]!
    const endpoint = this.endpoints.get(path[0] as string)!
    const settle = (event: TransportEvent): void => {
      this.slot.emit(event)
      this.sending.delete(id)
    }
    this.sending.add(id)
    let call
    try {
      call = endpoint.write(mutation, idempotencyKey)
    } catch (error) {
      return settle({ type: 'update', rejected: [{ id, code: 'BAD_REQUEST', reason: messageOf(error) }] })
    }
    const request = this.staleReplies.begin()
    const reply = call && (await this.requester.request(call))
    request.end()
    const isGoneAlready = op === 'remove' && !mutation.record && (reply?.status === 404 || reply?.status === 410)
    if (reply && verdictOf(reply) !== 'done' && !isGoneAlready) {
      const { status, body } = reply
      return settle({
        type: 'update',
        rejected: [{ id, code: `HTTP_${status}`, reason: reasonOf(reply), status, body }],
      })
    }

    try {
      const update = endpoint.confirmation(mutation, reply)
      const own = update.keys?.[0] ? [path, [path[0]!, String(update.keys[0].key)]] : [path]
      settle({ ...update, patches: request.keep(update.patches ?? [], own) })
    } catch (error) {
      // The server has taken the write, whatever is wrong with its reply.
      this.slot.emit({ type: 'fault', error })
      settle({ type: 'update', confirmed: [id] })
    }
  }
}
