import { BehaviorSubject, combineLatest, finalize, map, of } from 'rxjs'
import type { Observable } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import type { LoadParams } from '../../protocol/pages.js'
import type { Store } from '../../store/store.js'
import type { AttachingTransport } from '../../sync/attachment.js'
import type { LoadOptions, SyncOptions } from '../../sync/link.js'
import type { LoadState } from '../../sync/pull/loads.js'
import { StoreLink } from '../../sync/store-link.js'
import type { Key } from '../../values/key.js'
import { HandedPage } from './handed-page.js'
import type { LoadCall } from './link-handover.js'
import { workOf } from './stability.js'
import type { BusyLink, LinkWork } from './stability.js'

/** The link of an app in a browser or a spec. It does not ask again for what server rendering has handed over. */
export class BrowserLink extends StoreLink implements BusyLink {
  readonly isBusy$: Observable<boolean>
  private readonly page: HandedPage
  private readonly openLoads = new BehaviorSubject(0)

  constructor(
    store: Store,
    transport: AttachingTransport,
    options: SyncOptions,
    readonly patienceMs: number,
  ) {
    const page = new HandedPage(store, options)
    super(store, page.passedTo(transport), options)
    this.page = page
    this.events.resets.subscribe(() => page.forget())
    this.isBusy$ = combineLatest([workOf(this.parts), this.openLoads]).pipe(map((now) => this.isBusy(...now)))
  }

  override load(model: ModelClass, params: LoadParams = {}, options: LoadOptions = {}): Observable<LoadState> {
    const call = { params, ...(options.all !== undefined && { all: options.all }) }
    return this.handed(model, call, options) ?? this.counted(super.load(model, params, options))
  }

  override loadOne(
    model: ModelClass,
    key: Key,
    params: LoadParams = {},
    options: LoadOptions = {},
  ): Observable<LoadState> {
    return this.handed(model, { params, key }, options) ?? this.counted(super.loadOne(model, key, params, options))
  }

  private handed(model: ModelClass, call: LoadCall, options: LoadOptions): Observable<LoadState> | undefined {
    const state = this.page.answerTo(this.parts, this.tableOf(model), model, call, options)
    return state && of(state)
  }

  private counted(load$: Observable<LoadState>): Observable<LoadState> {
    const { openLoads } = this
    openLoads.next(openLoads.value + 1)
    load$.pipe(finalize(() => openLoads.next(openLoads.value - 1))).subscribe()
    return load$
  }

  private isBusy({ status, isAway, isReading, requests }: LinkWork, loads: number): boolean {
    if (isAway) return false
    if (requests === 'asking') return true
    // Whatever else is unanswered may be waiting for the request that is being retried.
    if (requests === 'retrying' || status.reason) return false
    if (isReading || loads > 0) return true
    // A quiet write waits for the next one that is not.
    for (const { quiet } of this.parts.optimistic.pending.writes.values()) if (!quiet) return true
    return false
  }
}
