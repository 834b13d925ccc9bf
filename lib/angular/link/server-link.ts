import {
  BehaviorSubject,
  combineLatest,
  concat,
  filter,
  finalize,
  first,
  firstValueFrom,
  from,
  map,
  merge,
  NEVER,
  Observable,
  of,
  ReplaySubject,
  switchMap,
  takeUntil,
  takeWhile,
} from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { SyncError } from '../../protocol/errors.js'
import type { LoadParams } from '../../protocol/pages.js'
import type { ActionRequest } from '../../protocol/record-api.js'
import type { StatusEvent } from '../../protocol/transport.js'
import type { Store } from '../../store/store.js'
import type { AttachingTransport } from '../../sync/attachment.js'
import type { LoadOptions, SyncOptions } from '../../sync/link.js'
import type { LoadState } from '../../sync/pull/loads.js'
import type { LinkStatus } from '../../sync/pull/receiver.js'
import { StoreLink } from '../../sync/store-link.js'
import type { Key } from '../../values/key.js'
import { toTagged } from '../../values/tagged-json.js'
import { nameOfLoad } from './link-handover.js'
import type { LinkHandover, LoadCall } from './link-handover.js'
import { later } from './outside-zone.js'
import type { Outside } from './outside-zone.js'
import { workOf } from './stability.js'
import type { BusyLink, LinkWork } from './stability.js'
import { handoverSources } from '../transfer.js'

interface ServerSettings {
  readonly outside: Outside
  readonly timeoutMs: number
  /** The link stays paused, whatever the app asks. */
  readonly isSilent: boolean
}

/**
 * The link of one page on a server. Nobody is going to log in there, or to wait for the network, so whatever a browser's
 * link would keep waiting settles as soon as no answer can come.
 */
export class ServerLink extends StoreLink implements BusyLink {
  readonly isBusy$: Observable<boolean>
  /** Emits the status once the link has been away for one turn, which leaves an app the time to call `resume()`. */
  private readonly away$: Observable<LinkStatus>
  /** The number of the app's calls that have not settled. */
  private readonly calls = new BehaviorSubject(0)
  private readonly loaded = new Map<string, { entity: string; generation: number; state: LoadState }>()

  constructor(
    store: Store,
    transport: AttachingTransport,
    options: SyncOptions,
    private readonly settings: ServerSettings,
  ) {
    const { outside, timeoutMs, isSilent } = settings
    const timeUp = new BehaviorSubject(false)
    const paused = isSilent || options.paused
    const reason = `The API has not answered in ${timeoutMs} ms. To wait longer, raise serverTimeoutMs.`
    super(store, cutOff(transport, timeUp, reason), { ...options, paused, storage: undefined, refreshOn: undefined })

    const after = (ms: number): Observable<void> => new Observable((due) => later(outside, () => due.next(), ms))
    const closed$ = this.status$.pipe(filter(({ state }) => state === 'closed'))
    const resumed$ = this.events.paused.pipe(first((isPaused) => !isPaused))
    resumed$
      .pipe(
        switchMap(() => after(timeoutMs)),
        takeUntil(closed$),
      )
      .subscribe(() => {
        // The REST transport would otherwise start its loads again when it is disconnected.
        transport.control?.({ type: 'pause' })
        timeUp.next(true)
      })

    // One subscription lasts from the start, since only the earlier statuses tell a retry from a first attempt.
    const work = new ReplaySubject<LinkWork>(1)
    workOf(this.parts).subscribe((now) => work.next(now))
    // Only the REST transport's status keeps its reason.
    const explained = (status: LinkStatus): LinkStatus => (timeUp.value ? { ...status, reason } : status)
    this.away$ = work.pipe(
      switchMap(({ isAway, status }) => (isAway ? after(0).pipe(map(() => explained(status))) : NEVER)),
    )
    this.isBusy$ = combineLatest([work, this.calls]).pipe(
      map(([{ isAway, isReading, requests }, calls]) => calls > 0 || (!isAway && (isReading || requests === 'asking'))),
    )
    handoverSources.set(store, [...(handoverSources.get(store) ?? []), (partial) => this.handover(partial)])
  }

  override get ready(): Promise<void> {
    const ready = this.settled(super.ready, () => undefined)
    // A rejection that nobody awaits is no fault.
    ready.catch(() => undefined)
    return ready
  }

  override fetch<T>(query$: Observable<T>): Promise<T> {
    return this.settled(super.fetch(query$), () => firstValueFrom(query$))
  }

  override refresh(model?: ModelClass): Promise<void> {
    return this.settled(super.refresh(model), () => undefined)
  }

  override request<T>(model: ModelClass, request: ActionRequest): Promise<T> {
    return this.settled(super.request<T>(model, request))
  }

  override write<T>(work: () => T): Promise<T> {
    return this.settled(super.write(work))
  }

  override flush(): Promise<void> {
    return this.settled(super.flush())
  }

  override load(model: ModelClass, params: LoadParams = {}, options: LoadOptions = {}): Observable<LoadState> {
    return this.ended(model, { params, all: options.all }, super.load(model, params, options))
  }

  override loadOne(
    model: ModelClass,
    key: Key,
    params: LoadParams = {},
    options: LoadOptions = {},
  ): Observable<LoadState> {
    return this.ended(model, { params, key }, super.loadOne(model, key, params, options))
  }

  override resume(): void {
    if (!this.settings.isSilent) super.resume()
  }

  /** With `whenPaused`, a paused link is no error, and the app goes on with what the store holds. */
  private settled<T>(answer: Promise<T>, whenPaused?: () => T | Promise<T>): Promise<T> {
    const instead$ = this.away$.pipe(
      switchMap(async (status) => {
        if (status.paused && whenPaused) return whenPaused()
        throw noAnswer(status)
      }),
    )
    return firstValueFrom(merge(from(answer), instead$).pipe(finalize(this.begin())))
  }

  /** The stream of a paused link ends at `'loading'`, which is what the page then shows. */
  private ended(model: ModelClass, call: LoadCall, load$: Observable<LoadState>): Observable<LoadState> {
    const { entity } = this.tableOf(model).schema
    const { generation } = this.parts.loads
    const states = new ReplaySubject<LoadState>(1)
    const failed$ = this.away$.pipe(
      map((status): LoadState | undefined =>
        status.paused ? undefined : { status: 'error', keys: [], total: undefined, error: noAnswer(status) },
      ),
    )
    merge(load$, failed$)
      .pipe(
        takeWhile((state) => state?.status === 'loading', true),
        filter((state) => state !== undefined),
        finalize(this.begin()),
      )
      .subscribe(states)
    states.subscribe((state) => this.loaded.set(nameOfLoad(model, call), { entity, generation, state }))
    return states.asObservable()
  }

  /** Counts a call, until the function that it returns is called. */
  private begin(): () => void {
    const { calls } = this
    calls.next(calls.value + 1)
    return () => calls.next(calls.value - 1)
  }

  private handover(partial: ReadonlySet<string>): LinkHandover {
    const { optimistic, readiness, api, loads, options } = this.parts
    const synced = [...optimistic.tables.keys()]
    // The browser would take a write that is pending here for the server's word.
    const isExact = (entity: string): boolean => optimistic.pending.writes.size === 0 && !partial.has(entity)
    const current = [...this.loaded].filter(
      ([, { entity, generation, state }]) =>
        state.status === 'loaded' && generation === loads.generation && isExact(entity),
    )
    return {
      at: options.scheduler.now(),
      synced,
      listed: synced.filter((entity) => api?.isListed(entity) && !readiness.awaits(entity) && isExact(entity)),
      loads: Object.fromEntries(
        current.map(([name, { state }]) => [
          name,
          toTagged({ keys: state.keys, total: state.total, next: state.next }),
        ]),
      ),
    }
  }
}

function noAnswer({ state, paused, reason }: LinkStatus): SyncError {
  const cause = paused ? 'the link is paused' : `the link is ${state === 'connecting' ? 'offline' : state}`
  return new SyncError(
    'TRANSPORT_FAILED',
    `The page is rendered without an answer, because ${cause}. ${reason ?? ''}`.trim(),
  )
}

/** The transport until the time is up. It is then disconnected for good, which ends the requests that are under way. */
function cutOff(transport: AttachingTransport, timeUp: BehaviorSubject<boolean>, reason: string): AttachingTransport {
  const offline: StatusEvent = { type: 'status', state: 'offline', reason }
  return {
    ...transport,
    open: (session) => timeUp.pipe(switchMap((isUp) => (isUp ? concat(of(offline), NEVER) : transport.open(session)))),
    control: transport.control && ((command) => timeUp.value || transport.control!(command)),
  }
}
