import { asyncScheduler } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { partsOf } from '../../store/store.js'
import type { Store } from '../../store/store.js'
import type { AttachingTransport, Attachment } from '../../sync/attachment.js'
import { FRESH_MS } from '../../sync/demand/handover.js'
import type { LoadOptions, SyncOptions } from '../../sync/link.js'
import type { LinkParts } from '../../sync/link-parts.js'
import { DEFAULT_CACHE_MS, loadedState } from '../../sync/pull/loads.js'
import type { LoadState } from '../../sync/pull/loads.js'
import { forgetPast } from '../../sync/rebase/table-claims.js'
import { restoreRecords } from '../../tables/restore-records.js'
import type { Table } from '../../tables/table.js'
import { tokenOfKey } from '../../values/key.js'
import { fromTagged } from '../../values/tagged-json.js'
import { nameOfLoad } from './link-handover.js'
import type { LoadCall } from './link-handover.js'
import { handovers } from '../transfer.js'

/** The lists and loads that a browser's link has from server rendering. */
export class HandedPage {
  private readonly clock: SchedulerLike
  private readonly renderedAt: number
  private synced: readonly string[]
  private readonly listed: Set<string>
  private readonly loads: Map<string, { readonly page: unknown; usedAt?: number }>

  constructor(
    private readonly store: Store,
    { scheduler = asyncScheduler, storage }: SyncOptions,
  ) {
    const all = handovers.get(store) ?? []
    // What a storage holds replaces the rows of the page, so the server must be asked which is right.
    const usable = storage ? [] : all
    this.clock = scheduler
    this.renderedAt = all[0]?.at ?? 0
    this.synced = all.flatMap(({ synced }) => synced)
    this.listed = new Set(usable.flatMap(({ listed }) => listed))
    this.loads = new Map(usable.flatMap(({ loads }) => Object.entries(loads).map(([name, page]) => [name, { page }])))
  }

  /** The transport, told which lists it need not load. That must be before the link opens it. */
  passedTo(transport: AttachingTransport): AttachingTransport {
    const withLists = (attachment: Attachment): Attachment => {
      attachment.api.takeLists((entity) => this.listed.delete(entity) && this.isFresh)
      return attachment
    }
    return { ...transport, attach: transport.attach && ((held) => withLists(transport.attach!(held))) }
  }

  /** A load's answer counts as having come when it is first asked for, and is then reused as any other is. */
  answerTo(
    parts: LinkParts,
    table: Table,
    model: ModelClass,
    call: LoadCall,
    options: LoadOptions,
  ): LoadState | undefined {
    if (parts.loads.generation > 0 || !this.isFresh) this.loads.clear()
    if (this.loads.size === 0) return undefined
    const name = nameOfLoad(model, call)
    const load = this.loads.get(name)
    if (!load) return undefined
    const state = loadedState(fromTagged(load.page) as LoadState)
    const { cacheMs = parts.options.cacheMs ?? DEFAULT_CACHE_MS } = options
    const isExpired = load.usedAt !== undefined && this.clock.now() - load.usedAt >= cacheMs
    if (isExpired || !state.keys.every((key) => table.get(tokenOfKey(table.schema, key)))) {
      return void this.loads.delete(name)
    }
    load.usedAt ??= this.clock.now()
    parts.api?.takeLoad(model, call, state.keys)
    return state
  }

  /** At a logout. The page may have brought rows of a lazy route's models, which the link does not have yet. */
  forget(): void {
    const { state, writer } = partsOf(this.store)
    const { database } = writer
    const tables = this.synced
      .flatMap((entity) => database.tables.get(entity) ?? [])
      .filter(({ isSynced }) => !isSynced)
    for (const entity of this.synced) state.dropUnopened(entity)
    this.synced = []
    this.listed.clear()
    this.loads.clear()
    if (tables.length === 0) return
    restoreRecords(database, { origin: 'remote' }, (putBack) => {
      for (const table of tables) for (const id of table.rows.keys()) putBack(table, id, undefined)
    })
    forgetPast(database, tables)
  }

  private get isFresh(): boolean {
    return Math.abs(this.clock.now() - this.renderedAt) <= FRESH_MS
  }
}
