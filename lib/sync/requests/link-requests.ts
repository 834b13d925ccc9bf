import type { Observable, Subscription } from 'rxjs'
import { toJsonText } from '../../model/api-form.js'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { closedError, SyncError } from '../../protocol/errors.js'
import type { LoadParams } from '../../protocol/pages.js'
import type { ActionRequest, RecordAnswer, RemoteChanges } from '../../protocol/record-api.js'
import type { Table } from '../../tables/table.js'
import type { Key } from '../../values/key.js'
import type { LoadOptions } from '../link.js'
import type { LinkParts } from '../link-parts.js'
import { paramsInOrder } from '../pull/loads.js'
import type { LoadState } from '../pull/loads.js'

export interface RequestHost {
  /** It throws for a model that the link does not sync, and if the link is closed. */
  tableOf(model: ModelClass): Table
  /** Runs a task once the link has heard of every commit so far. */
  whenHeard(task: () => void): void
  /** Sends the writes that can go. */
  send(): void
  store(answer: RecordAnswer): void
}

/**
 * What an app asks of its server apart from writes. Any transport may load pages. The rest needs the REST transport,
 * which brings the subclass for that, so that an app with another transport does not carry it.
 */
export class LinkRequests {
  constructor(
    protected readonly parts: LinkParts,
    protected readonly host: RequestHost,
  ) {}

  load(model: ModelClass, given: LoadParams, options: LoadOptions): Observable<LoadState> {
    const { transport } = this.parts
    const table = this.host.tableOf(model)
    if (!transport.load) throw new SyncError('BAD_OPTION', 'this transport loads no pages. Query the store instead.')
    return this.loadList(model, table, table.byKey.payloadWithCurrentKeys(given) as LoadParams, options)
  }

  loadOne(model: ModelClass, _key: Key, _params: LoadParams, _options: LoadOptions): Observable<LoadState> {
    return this.refuse(model, 'loadOne()')
  }

  /** A transport that pushes its changes has nothing to ask for. */
  async refresh(model?: ModelClass): Promise<void> {
    this.forgetLoads(model)
  }

  /** Refreshes at each trigger, if there is anything to ask for. */
  refreshAt?(triggers$: Observable<{ readonly isNews: boolean }>): Subscription

  async request(model: ModelClass, _request: ActionRequest): Promise<unknown> {
    return this.refuse(model, 'request()')
  }

  receive(model: ModelClass, _changes: RemoteChanges): void {
    this.refuse(model, 'receive()')
  }

  protected loadList(
    model: ModelClass,
    _table: Table,
    params: LoadParams,
    options: LoadOptions,
  ): Observable<LoadState> {
    if (options.all !== undefined) this.refuse(model, 'load() with all')
    return this.cached(model, 'list', params, options, () => this.parts.transport.load!(model, params))
  }

  /** It throws for a model that the link does not sync, and if the link is closed. */
  protected forgetLoads(model: ModelClass | undefined): void {
    if (model) this.host.tableOf(model)
    else if (this.parts.events.status.value.state === 'closed') throw closedError()
    this.parts.loads.forget()
  }

  protected cached(
    model: ModelClass,
    kind: unknown,
    params: LoadParams,
    { cacheMs = this.parts.options.cacheMs }: LoadOptions,
    ask: () => Observable<RecordAnswer>,
  ): Observable<LoadState> {
    const name = toJsonText([schemaOf(model).entity, kind, paramsInOrder(params)])
    return this.parts.loads.load(name, ask, cacheMs)
  }

  private refuse(model: ModelClass, method: string): never {
    this.host.tableOf(model)
    throw new SyncError('BAD_OPTION', `${method} needs restTransport. Query the store instead.`)
  }
}
