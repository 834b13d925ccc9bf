import type { WriteContext } from '../../model/write-context.js'
import { digestOfRow } from '../../protocol/digests.js'
import type { Demand } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import type { Task } from '../../protocol/task.js'
import type { Delta, RecordChange } from '../delta.js'
import { editsOf } from '../feed/read-filter.js'
import type { HubModels } from '../models/hub-models.js'
import { removalText, rowText } from '../patch-text.js'
import type { BeforeAndAfter, OpenSearch } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import { MAX_KEY_LENGTH } from '../write/apply-write.js'
import { QueryRefusal } from './query-limits.js'
import type { ReadGuard } from './read-guard.js'

/** What the hub knows of one row of one client. A row without any of these has no entry. */
interface TrackedRow {
  /** The number of times that the client's lists have it. */
  mentions: number
  isWatched: boolean
  /** The client has it as it is at the last update. */
  isHeld: boolean
}

export interface RowsHost {
  readonly models: HubModels
  readonly context: WriteContext
  readonly guard: ReadGuard
  /** The entities that the client syncs whole. Their rows reach it in another way. */
  readonly whole: readonly string[]
  readonly maxWatched: number
  /** A row has got its entry, or lost it. */
  route(entity: string, id: string, isAdded: boolean): void
}

/** The rows that one client holds on demand, and what it must be sent to keep them current. */
export class ClientRows {
  watchedCount = 0
  /** Set if `canRead` could not decide about a watched row. */
  hasUndecided = false
  private readonly byEntity = new Map<string, Map<string, TrackedRow>>()
  /** The rows whose entries have changed since the last update. */
  private unsettled = new RowSet()
  /** The rows that the client has named. They get no entry, since it may name any number of them. */
  private strays = new RowSet()
  private claims: NonNullable<Demand['held']> = {}

  constructor(private readonly host: RowsHost) {}

  get entities(): string[] {
    return [...this.byEntity.keys()]
  }

  get isUnsettled(): boolean {
    return this.unsettled.size > 0
  }

  mention(entity: string, id: string, by: number): void {
    const row = this.entryOf(entity, id)
    if (!row) return
    row.mentions += by
    if (row.mentions === 0 || !row.isHeld) this.unsettled.add(entity, id)
  }

  demand({ watch = {}, unwatch = {}, held }: Demand, isFirst: boolean): void {
    for (const [entity, ids] of Object.entries(unwatch)) this.setWatched(entity, ids, false)
    for (const [entity, ids] of Object.entries(watch)) this.setWatched(entity, ids, true)
    if (!isFirst || !held) return
    this.claims = held
    for (const [entity, digests] of Object.entries(held)) {
      for (const id of this.rowsOf(entity) ? Object.keys(digests) : []) this.strays.add(entity, id)
    }
  }

  /** Nothing is known any more of how the client's rows stand to the database's. */
  doubtAll(): void {
    for (const [entity, rows] of this.byEntity) {
      for (const [id, row] of rows) {
        row.isHeld = false
        this.unsettled.add(entity, id)
      }
    }
  }

  /** Hands `send` the patches that bring the client to the end of a delta, and returns the rows that it may forget. */
  *update(
    delta: Delta,
    space: BeforeAndAfter<OpenSearch>,
    send: (patches: readonly string[]) => Task<void>,
  ): Task<RowSet> {
    const { guard } = this.host
    const due = new RowSet().addAll(this.unsettled)
    const dropped = this.strays.filter((entity, id) => !this.byEntity.get(entity)!.has(id))
    const undecided = new RowSet()
    for (const [entity, rows] of this.byEntity) {
      const changes = new Map(
        delta.changes.flatMap((change) =>
          change.entity === entity && rows.has(change.id) ? [[change.id, change]] : [],
        ),
      )
      const ids = new Set([...changes.keys(), ...due.idsOf(entity)])
      if (this.watchedCount > 0 && (yield* guard.hasMoved(entity, delta, space))) {
        for (const [id, row] of rows) if (row.isWatched) ids.add(id)
      }
      const [patches, unread]: [string[], Set<string>] = [[], new Set()]
      for (const id of ids) {
        const [row, change] = [rows.get(id)!, changes.get(id)]
        if (row.mentions > 0 && row.isHeld && !change?.created) {
          patches.push(...(change ? editsOf(guard.concealChange(change)) : []))
        } else if (row.mentions > 0 || row.isWatched) unread.add(id)
        else if (row.isHeld && change && !change.after) patches.push(removalText(change))
        else dropped.add(entity, id)
      }
      yield* send(patches)
      const patchesOf = (page: readonly SpaceRow[]): Task<string[]> =>
        this.patchesOf(page, space.after, changes, unread, undecided)
      yield* space.after.view.byIds(entity, [...unread], function* (page) {
        yield* send(yield* patchesOf(page))
      })
      // What is left is missing or hidden. A client that was told so before need not hear of its changes.
      const gone = [...unread].filter((id) => rows.get(id)!.isHeld || due.has(entity, id))
      for (const id of unread) rows.get(id)!.isHeld = false
      yield* send(gone.map((id) => removalText({ entity, id })))
      for (const id of ids) if (rows.get(id)!.mentions === 0 && !rows.get(id)!.isWatched) due.add(entity, id)
    }
    for (const [entity, id] of due) this.removeIfUnused(entity, id)
    this.unsettled = undecided
    this.hasUndecided = undecided.size > 0
    this.claims = {}
    this.strays = new RowSet()
    return dropped
  }

  close(): void {
    for (const [entity, rows] of this.byEntity) for (const id of rows.keys()) this.host.route(entity, id, false)
    this.byEntity.clear()
  }

  /** Takes the rows that it deals with out of `unread`. A listed row has just been found visible, and is not asked about. */
  private *patchesOf(
    page: readonly SpaceRow[],
    search: OpenSearch,
    changes: ReadonlyMap<string, RecordChange>,
    unread: Set<string>,
    undecided: RowSet,
  ): Task<string[]> {
    const { guard } = this.host
    const entryOf = ({ entity, id }: SpaceRow): TrackedRow => this.byEntity.get(entity)!.get(id)!
    const watched = page.filter((row) => entryOf(row).mentions === 0)
    let visible: readonly SpaceRow[] = []
    try {
      visible = yield* guard.visible(search, watched)
    } catch (error) {
      if (!(error instanceof QueryRefusal)) throw error
      for (const row of watched) {
        unread.delete(row.id)
        undecided.add(row.entity, row.id)
        entryOf(row).isHeld = false
      }
    }
    return [...page.filter((row) => entryOf(row).mentions > 0), ...visible].flatMap((stored) => {
      const [entry, change] = [entryOf(stored), changes.get(stored.id)]
      const wasHeld = entry.isHeld && !change?.created
      entry.isHeld = true
      unread.delete(stored.id)
      if (wasHeld) return change ? editsOf(guard.concealChange(change)) : []
      const row = guard.conceal(stored)
      return this.isClaimed(row) ? [] : rowText(row)
    })
  }

  private isClaimed(row: SpaceRow): boolean {
    const { models, context } = this.host
    const digest = Object.hasOwn(this.claims, row.entity) && this.claims[row.entity]![row.id]
    const record = typeof digest === 'string' && row.recordFor(models.entities.get(row.entity)!.schema, context)
    return !!record && digest === digestOfRow(record, row.serial)
  }

  /** A row past the limit, or with a key that no row can have, is answered as dropped. */
  private setWatched(entity: string, ids: readonly string[], isWatched: boolean): void {
    const rows = this.rowsOf(entity)
    if (!rows) return
    for (const id of ids) {
      const isAllowed = !isWatched || (this.watchedCount < this.host.maxWatched && id.length <= MAX_KEY_LENGTH)
      const row = isWatched && isAllowed ? this.entryOf(entity, id) : rows.get(id)
      if (row) this.unsettled.add(entity, id)
      else this.strays.add(entity, id)
      if (!row || !isAllowed || row.isWatched === isWatched) continue
      row.isWatched = isWatched
      this.watchedCount += isWatched ? 1 : -1
    }
  }

  /** Undefined for an entity of which the client cannot hold rows on demand. */
  private rowsOf(entity: string): Map<string, TrackedRow> | undefined {
    const { models, whole } = this.host
    const isNew = !this.byEntity.has(entity) && !whole.includes(entity) && models.entities.has(entity)
    if (isNew) this.byEntity.set(entity, new Map())
    return this.byEntity.get(entity)
  }

  private entryOf(entity: string, id: string): TrackedRow | undefined {
    const rows = this.rowsOf(entity)
    if (rows && !rows.has(id)) {
      rows.set(id, { mentions: 0, isWatched: false, isHeld: false })
      this.host.route(entity, id, true)
    }
    return rows?.get(id)
  }

  private removeIfUnused(entity: string, id: string): void {
    const rows = this.byEntity.get(entity)!
    const { mentions, isWatched } = rows.get(id)!
    if (mentions > 0 || isWatched) return
    rows.delete(id)
    this.host.route(entity, id, false)
  }
}
