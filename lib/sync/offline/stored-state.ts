import { decodePatch } from '../../protocol/messages.js'
import type { StorageContents } from '../../storage/format.js'
import type { StorageError } from '../../storage/storage.js'
import type { StoredRecords } from '../../storage/stored-records.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import { entitiesIn } from '../rebase/pending-write.js'
import type { SavedWrite, StateUpdate } from '../rebase/state-update.js'
import { CarriedRecords } from './carried-records.js'
import { readLink, readState, STATE, WRITES, writesIn } from './saved-link.js'
import type { SavedLinkState } from './saved-link.js'
import { StoredWrites } from './stored-writes.js'
import { convertUpdate } from './tab-messages.js'
import type { NewsMessage, TabMessage } from './tab-messages.js'

/** How a link's storage reaches its store. */
export interface StoreAccess {
  /** Runs a task once the store is idle, unless the link has closed or been reset by then. */
  whenIdle(task: () => void): void
  apply(update: StateUpdate): void
  /** The entities that this tab has on demand. */
  readonly onDemand: ReadonlySet<string>
  /** The store now has a state from the server of these entities. */
  loaded(entities: readonly string[]): void
}

type StateSummary = Pick<SavedLinkState, 'revision' | 'ready' | 'entities' | 'onDemand'>

/** Keeps a tab's store equal to the link's state in the storage, by reading that and by following the leader's news. */
export class StoredState {
  readonly writes: StoredWrites
  readonly carried: CarriedRecords
  /** Counts the updates that leaders have published. */
  revision = 0
  /** The store may differ from the storage, so it must be read again before any news can be applied. */
  isStale = false
  /**
   * Some stored records cannot be read. The cursor is then dropped, so that the server's whole state replaces the
   * damaged records.
   */
  isDamaged = false
  /** The entities that other tabs have, or have had, on demand. */
  readonly othersOnDemand = new Set<string>()
  /**
   * What the former leader synced whole, if this tab has taken the lead from it for a model that it lacked. This tab goes
   * on syncing that whole, or the two would take the lead from each other for ever.
   */
  keptWhole: readonly string[] = []
  private isReady = false
  /** The entities that the storage has a state of. Undefined if the leader that stored it did not say. */
  private covered: readonly string[] | undefined = []
  /** The entities that had stored records when the storage was last read. */
  withRecords: readonly string[] = []
  /** The store has news that the leader could not save. */
  private isAhead = false

  constructor(
    private readonly records: StoredRecords<TabMessage | Heartbeat>,
    private readonly optimistic: OptimisticState,
    private readonly store: StoreAccess,
  ) {
    this.writes = new StoredWrites(records, optimistic)
    this.carried = new CarriedRecords(optimistic.tables)
  }

  /** The entities that have a state from the server. */
  get loaded(): readonly string[] {
    return this.isReady ? (this.covered ?? this.withRecords) : []
  }

  /**
   * The server cannot be reached. If the storage does not say which entities it has a state of, one without records may
   * be new or merely empty. The app is then not kept waiting for it.
   */
  noteUnreachable(): void {
    if (this.isReady && !this.covered) this.store.loaded([...this.optimistic.tables.keys()])
  }

  /** The entities that this tab would not sync whole if it led. */
  get onDemand(): string[] {
    const others = [...this.othersOnDemand].filter((entity) => !this.optimistic.tables.has(entity))
    return [...this.store.onDemand, ...others].filter((entity) => !this.keptWhole.includes(entity))
  }

  get summary(): StateSummary {
    const { onDemand } = this
    const summary = { revision: this.revision, ready: this.isReady, entities: this.covered }
    return onDemand.length > 0 ? { ...summary, onDemand } : summary
  }

  /** Whether the stored cursor holds for all these entities. */
  covers(entities: readonly string[]): boolean {
    return entities.every((entity) => this.covered?.includes(entity) ?? true)
  }

  /**
   * Makes the store show what the storage holds, under the writes that are not saved yet. It returns what is damaged.
   */
  restore(contents: StorageContents): StorageError[] {
    const { state, patches, writes, faults } = readLink(contents, this.optimistic.tables)
    this.isStale = this.isAhead = false
    this.isDamaged = contents.damaged.length > 0
    this.withRecords = entitiesIn(patches)
    this.noteSummary(state ?? { revision: 0, ready: false })
    this.carried.include(this.withRecords)
    this.carried.apply({ patches, snapshot: true })
    const own = [...this.optimistic.tables.keys()]
    const ofState = this.isReady && (this.covers(own) || [...this.loaded, ...this.withRecords])
    const { onDemand } = this
    const snapshot = ofState === true || onDemand.length === 0 ? ofState : [...(ofState || []), ...onDemand]
    this.show({ patches, snapshot, entries: contents.entries, ...this.writes.reconcile(writes, state?.refused) })
    return faults
  }

  async reread(): Promise<void> {
    this.isStale = true
    this.restore(await this.records.reread())
  }

  /** Reads the link's state, and catches up with it. Most often nothing is new, and then no record is read. */
  async catchUp(): Promise<SavedLinkState | undefined> {
    const { records } = this
    // In this order, a state and a head that have not changed prove that no write has been settled or wiped unseen.
    const writes = await this.readWrites()
    const state = readState((await records.partition.read(STATE)).entries)
    await records.checkHead()
    if (this.isStale || this.isAhead || (state?.revision ?? 0) !== this.revision) await this.reread()
    else this.show({ patches: [], ...this.writes.reconcile(writes, state?.refused) })
    return state
  }

  async readWrites(key = WRITES): Promise<SavedWrite[]> {
    return writesIn((await this.records.partition.read(key)).entries, this.optimistic.tables)
  }

  /** Applies the leader's news, or reads the storage again if that does not follow on from what the store has. */
  async follow(message: NewsMessage): Promise<void> {
    const { news, revision, unsaved = false } = message
    const { pending, tables } = this.optimistic
    const isUsable =
      (news.foldedPatches !== undefined || (news.folded ?? []).every((id) => pending.writes.has(id))) &&
      (news.rekeys ?? []).every(({ entity }) => tables.has(entity))
    const isNext = revision === this.revision + 1 && isUsable
    if (this.isStale || (this.isAhead && !unsaved) || (revision > this.revision && !isNext)) return this.reread()
    if (!isNext) return
    const update = convertUpdate(news, decodePatch)
    this.isAhead = unsaved
    this.noteSummary(message)
    this.writes.noteUpdate(update, false)
    this.carried.include(this.othersOnDemand)
    this.carried.apply(update)
    this.show(update)
  }

  /** Stores the effect of an update that this tab, which leads, has applied. */
  publish(update: StateUpdate, loaded: readonly string[]): void {
    this.revision++
    if (loaded.length > 0) {
      this.covered = [...new Set([...(this.covered ?? this.withRecords), ...loaded])]
      this.isReady = true
    }
    const { onDemand } = this
    if (onDemand.length > 0 && this.isReady) {
      this.covered = this.loaded.filter((entity) => !onDemand.includes(entity))
    }
    this.writes.noteUpdate(update, true)
    this.carried.include(this.othersOnDemand)
    this.carried.apply(update, (entity, id, record) =>
      this.records.setRecord(entity, id, () => record?.data, record?.serverId),
    )
  }

  /** Shows the stored records of entities that have got tables. */
  takeUp(entities: readonly string[]): void {
    const loaded = this.loaded.filter((entity) => entities.includes(entity))
    const patches = entities.flatMap((entity) => this.carried.handOver(entity))
    this.show({
      patches,
      snapshot: loaded.length > 0 && loaded,
      adopted: this.writes.adoptable([...this.writes.held.values()]),
    })
  }

  show(update: StateUpdate): void {
    const { store, loaded } = this
    store.whenIdle(() => {
      store.apply(update)
      store.loaded(loaded)
    })
  }

  private noteSummary({ revision, ready, entities, onDemand = [] }: StateSummary): void {
    for (const entity of entities ?? []) this.othersOnDemand.delete(entity)
    for (const entity of onDemand) this.othersOnDemand.add(entity)
    this.revision = revision ?? 0
    this.isReady = ready === true
    this.covered = this.isReady ? entities : []
    this.carried.include(entities ?? [])
  }
}
