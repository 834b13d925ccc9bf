import type { Observable } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { assertDelays, SyncError } from '../../protocol/errors.js'
import type { HeldRecords } from '../../protocol/held-records.js'
import type { LoadParams, Page } from '../../protocol/pages.js'
import type {
  Batch,
  Mutation,
  Session,
  StatusEvent,
  Transport,
  TransportCommand,
  TransportEvent,
} from '../../protocol/transport.js'
import type { AttachingTransport, Attachment } from '../../sync/attachment.js'
import { RecordRequests } from '../../sync/requests/record-requests.js'
import { describeValue } from '../../values/errors.js'
import { LinkSlot } from '../link-slot.js'
import type { Endpoint } from './endpoint.js'
import type { RestOptions } from './options.js'
import { FirstLoad } from './read/first-load.js'
import { RestApi } from './rest-api.js'
import { RestRecords } from './rest-records.js'
import { MutationWrite } from './write/mutation-write.js'

/** A transport to a REST API, as `restTransport` returns it. */
export interface RestTransport extends Transport {
  /** Goes on at once: after new credentials have lifted a 401, or when the network is known to be back. */
  resume(): void
}

/** A transport to a REST API: `GET /entity` loads, `POST` creates, `PATCH /entity/key` updates and `DELETE` removes. */
export function restTransport(options: RestOptions): RestTransport {
  const { baseUrl, concurrency = 6, timeoutMs = 0, retryMs = 0, maxRetryMs = 0, freshMs = 0 } = options
  if (typeof baseUrl !== 'string' && !(baseUrl instanceof URL)) {
    throw new SyncError('BAD_OPTION', `${describeValue(baseUrl)} is no baseUrl. Give one such as '/api'.`)
  }
  if (!(concurrency >= 1)) {
    throw new SyncError('BAD_OPTION', `${describeValue(concurrency)} is no concurrency. Give 1 or more.`)
  }
  assertDelays({ timeoutMs, retryMs, maxRetryMs, freshMs })
  for (const { cascades = 'client', embeds = [] } of [options, ...Object.values(options.resources ?? {})]) {
    if (cascades !== 'client' && cascades !== 'server') {
      throw new SyncError('BAD_OPTION', `${describeValue(cascades)} is no cascades. Give 'client' or 'server'.`)
    }
    if (!Array.isArray(embeds)) {
      throw new SyncError('BAD_OPTION', `${describeValue(embeds)} is no embeds. Give a list such as ['lines'].`)
    }
  }
  return new Rest(options)
}

/** Connects the API to one link at a time: it starts the first load, sends the writes, and tells the status. */
class Rest implements RestTransport, AttachingTransport {
  readonly perRecord = true
  private readonly api: RestApi
  private readonly records: RestRecords
  private readonly slot = new LinkSlot()
  /** Set while connected. */
  private firstLoad: FirstLoad | undefined
  private status: Omit<StatusEvent, 'type'> = { state: 'connecting' }
  private readonly sending = new Set<number>()

  constructor(options: RestOptions) {
    this.api = new RestApi(options, () => this.showStatus())
    this.records = new RestRecords(this.api, () => this.firstLoad)
  }

  readonly attach = (held: HeldRecords): Attachment => {
    // `open` refuses a second link, which must not disturb the first.
    if (!this.slot.link) this.api.use(held)
    return { api: this.records, Requests: RecordRequests }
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

  readonly load = (model: ModelClass, params: LoadParams): Observable<Page> =>
    this.records.ask({ type: 'list', model, params })

  readonly resume = (): void => this.api.requester.resume()

  readonly control = (command: TransportCommand): void => {
    if (command.type === 'add') return this.firstLoad?.add(this.endpointsOf(command.models))
    this.api.requester.isPaused = command.type === 'pause'
    if (command.type === 'resume') this.resume()
  }

  private readonly emit = (event: TransportEvent): void => this.slot.emit(event)

  private readonly onNetwork = (): void => (this.status.state === 'offline' ? this.resume() : undefined)

  private connect({ models, held }: Session): void {
    if (held) this.api.use(held)
    this.api.requester.isPaused = false
    this.firstLoad = new FirstLoad(this.api, this.emit, () => this.showStatus())
    this.firstLoad.add(this.endpointsOf(models))
    globalThis.addEventListener?.('online', this.onNetwork)
  }

  private disconnect(): void {
    globalThis.removeEventListener?.('online', this.onNetwork)
    this.firstLoad = undefined
    this.sending.clear()
    this.status = { state: 'connecting' }
    this.api.abandonRequests()
  }

  private endpointsOf(models: readonly ModelClass[]): Endpoint[] {
    return models.map((model) => this.api.endpointOf(schemaOf(model)))
  }

  private showStatus(): void {
    const { firstLoad, status: shown } = this
    const { isBlocked, health } = this.api.requester
    if (!firstLoad) return
    const status: Rest['status'] = isBlocked
      ? { state: 'blocked', reason: 'The server does not accept the credentials.' }
      : { state: health.outage ?? firstLoad.state, reason: health.reason ?? firstLoad.reason }
    if (status.state !== shown.state || status.reason !== shown.reason) {
      this.emit({ type: 'status', ...(this.status = status) })
    }
  }

  private async write(mutation: Mutation, idempotencyKey: string): Promise<void> {
    const { api, firstLoad } = this
    const write = new MutationWrite(api, mutation, this.emit)
    this.sending.add(mutation.id)
    const loading = firstLoad?.awaited(write.endpoint)
    if (loading) await loading
    const update = await write.send(idempotencyKey)
    if (this.firstLoad !== firstLoad) return
    this.emit(update)
    this.sending.delete(mutation.id)
    write.settled()
  }
}
