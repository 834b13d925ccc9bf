import { exhaustMap, filter, from, map, of, tap } from 'rxjs'
import type { Observable, Subscription } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { keyOf, keyRecordOf } from '../../model/record.js'
import { schemaOf } from '../../model/schema.js'
import { faultError, isAbandoned, resetError, SyncError } from '../../protocol/errors.js'
import type { LoadParams } from '../../protocol/pages.js'
import type {
  ActionRequest,
  RecordAnswer,
  RecordApi,
  RecordQuestion,
  RemoteChanges,
} from '../../protocol/record-api.js'
import { targetsOf } from '../../tables/references.js'
import type { Reference } from '../../tables/references.js'
import type { Table } from '../../tables/table.js'
import { isData } from '../../values/container.js'
import { tokenOfKey } from '../../values/key.js'
import type { Key, Token } from '../../values/key.js'
import type { LoadOptions } from '../link.js'
import type { LinkParts } from '../link-parts.js'
import { ActionOrder } from '../per-record/action-order.js'
import type { LoadState } from '../pull/loads.js'
import { LinkRequests } from './link-requests.js'
import type { RequestHost } from './link-requests.js'

const ignore = (): void => undefined

/** What an app asks of a REST API apart from writes: pages, single records, refreshes and actions. */
export class RecordRequests extends LinkRequests {
  private readonly order: ActionOrder

  constructor(
    parts: LinkParts,
    host: RequestHost,
    private readonly api: RecordApi,
  ) {
    super(parts, host)
    this.order = new ActionOrder(parts.optimistic, host.whenHeard, host.send)
  }

  override loadOne(model: ModelClass, givenKey: Key, given: LoadParams, options: LoadOptions): Observable<LoadState> {
    const table = this.host.tableOf(model)
    const [key, params] = [currentKey(table, givenKey), table.byKey.payloadWithCurrentKeys(given) as LoadParams]
    const id = tokenOfKey(table.schema, key)
    if (this.isNew(table, id)) {
      return of<LoadState[]>(
        { status: 'loading', keys: [], total: undefined },
        { status: 'loaded', keys: [key], total: undefined },
      )
    }
    return this.cached(model, id, params, options, () => this.api.ask({ type: 'one', model, params, key }))
  }

  override async refresh(model?: ModelClass): Promise<void> {
    this.forgetLoads(model)
    await Promise.all([this.refreshLoads(model), this.refreshQueries(model)])
  }

  /** Refreshes at each trigger, unless the first load is under way or the link is paused. */
  override refreshAt(triggers$: Observable<{ readonly isNews: boolean }>): Subscription {
    const { events, readiness } = this.parts
    const report = (error: unknown): void => {
      if (!isAbandoned(error)) events.errors.next(faultError(error))
    }
    let isDue = false
    const refreshWhileDue = async (): Promise<void> => {
      do {
        isDue = false
        this.parts.loads.forget()
        // A query tells of its own failure.
        await Promise.all([this.refreshLoads(undefined).catch(report), this.refreshQueries(undefined).catch(ignore)])
      } while (isDue)
    }
    return triggers$
      .pipe(
        filter(() => !events.paused.value && readiness.isReady),
        // A refresh that is under way may have been answered before the news.
        tap(({ isNews }) => (isDue ||= isNews)),
        exhaustMap(refreshWhileDue),
      )
      .subscribe({ error: report })
  }

  override async request(model: ModelClass, request: ActionRequest): Promise<unknown> {
    const table = this.host.tableOf(model)
    const { key } = request
    const { resets } = table
    const { body } = await this.order.run(table, key === undefined ? key : tokenOfKey(table.schema, key), async () => {
      if (this.host.tableOf(model).resets !== resets) throw resetError()
      const current = { ...request, key: key === undefined ? key : currentKey(table, key) }
      return this.ask({ type: 'action', model, request: current }).finally(() => {
        this.parts.loads.forget()
        this.renewQueries(undefined)
      })
    })
    return body
  }

  override receive(model: ModelClass, changes: RemoteChanges): void {
    const table = this.host.tableOf(model)
    if (!isData(changes) || !('saved' in changes || 'deleted' in changes) || !Array.isArray(changes.deleted ?? [])) {
      throw new SyncError('BAD_OPTION', 'receive() takes { saved: record } or { deleted: [key] }.')
    }
    // As in a payload, neither a number nor a key that the server has freed stands for the record that once had it.
    const [field, ...more] = table.schema.keyFields as [string, ...string[]]
    const deleted = (changes.deleted as Key[] | undefined)?.map((key) =>
      more.length > 0 ? key : (table.byKey.payloadWithCurrentKeys({ [field]: key })[field] as Key),
    )
    const answer = this.api.read(model, { ...changes, deleted })
    this.parts.loads.forget()
    this.host.store(answer)
    this.renewQueries(model)
  }

  protected override loadList(
    model: ModelClass,
    table: Table,
    params: LoadParams,
    options: LoadOptions,
  ): Observable<LoadState> {
    const { all } = options
    const isOfNewParent = (reference: Reference): boolean =>
      reference.holder === table && targetsOf(reference, params).some((id) => this.isNew(reference.target, id))
    const isEmpty = this.parts.held!.references().some(isOfNewParent)
    return this.cached(model, [all, isEmpty], params, options, () => {
      if (isEmpty) return of({ patches: [], keys: [], total: 0 })
      return all === undefined
        ? this.parts.transport.load!(model, params)
        : this.api.ask({ type: 'list', model, params, all })
    })
  }

  private refreshLoads(model: ModelClass | undefined): Promise<unknown> {
    return this.ask({ type: 'refresh', models: model ? [model] : [...this.parts.models] })
  }

  /** It goes as a load does, so it waits while the link is paused, and fails if that is closed or reset. */
  private async refreshQueries(model: ModelClass | undefined): Promise<void> {
    const { queries, loads } = this.parts
    const ask = (): Observable<RecordAnswer> =>
      from(queries!.refresh(model && schemaOf(model), false)).pipe(map(() => ({ patches: [], keys: [], total: 0 })))
    if (queries) await new Promise((resolve, reject) => loads.request(ask, resolve, reject))
  }

  /** Some records of a model, or of any, have changed on the server. */
  private renewQueries(model: ModelClass | undefined): void {
    this.host.whenHeard(() => void this.parts.queries?.refresh(model && schemaOf(model), true).catch(ignore))
  }

  /** Whether a record is still to be created. The server does not know its key, or has another record under that. */
  private isNew(table: Table, id: Token): boolean {
    const { records } = this.parts.optimistic
    return !!table.get(id) && !records.confirmed(table, id)
  }

  private ask(question: RecordQuestion): Promise<RecordAnswer> {
    return new Promise((resolve, reject) => this.parts.loads.request(() => this.api.ask(question), resolve, reject))
  }
}

/** The key that a record has now, if the server has replaced the given one. */
function currentKey(table: Table, key: Key): Key {
  const { schema, byKey } = table
  const id = byKey.currentId(tokenOfKey(schema, key))
  return keyOf(schema, table.get(id) ?? keyRecordOf(schema, id)) as Key
}
