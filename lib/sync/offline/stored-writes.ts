import type { StoredRecords } from '../../storage/stored-records.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import { equalValues } from '../../values/equality.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import type { RefusedWrite, SavedWrite, StateUpdate } from '../rebase/state-update.js'
import { encodeWrite, WRITES } from './saved-link.js'
import type { TabMessage, WriteMessage } from './tab-messages.js'

/** How many ids of retired writes are kept, in case a write that could not be saved at first turns up afterwards. */
const REMEMBERED = 10_000
/** How many rejections are stored for the tabs that miss the news of them. */
const STORED_REFUSALS = 50

/**
 * A link's pending writes in its storage. The storage is the judge of what is pending: a write that is not in it, and
 * is not this tab's own and still unsaved, has been settled.
 */
export class StoredWrites {
  /** The latest rejections. */
  refused: readonly RefusedWrite[] = []
  /** By id: the stored writes that this tab cannot send, because it lacks their models. */
  readonly held = new Map<string, SavedWrite>()
  /** By id: this tab's writes that are not in the storage yet, and whether the other tabs have been told of them. */
  private readonly unsaved = new Map<string, boolean>()
  private readonly retired = new Set<string>()

  constructor(
    private readonly records: StoredRecords<TabMessage | Heartbeat>,
    private readonly optimistic: OptimisticState,
  ) {}

  /** The ids of the pending writes that the storage has. */
  get saved(): string[] {
    return [...this.optimistic.pending.writes.keys()].filter((id) => !this.unsaved.has(id))
  }

  /** Stores a write that was made in this tab. */
  add({ id, patches }: PendingWrite): void {
    this.unsaved.set(id, false)
    this.records.set(WRITES + id, encodeWrite(patches))
  }

  /** Once a write is stored, only the leader may store it again. Another tab could bring it back after its end. */
  replace({ id, patches }: PendingWrite, leads: boolean): void {
    if (leads || this.unsaved.has(id)) this.records.set(WRITES + id, encodeWrite(patches))
  }

  /** To be called when a save starts. The result gives the messages to post when it has ended. */
  beforeSave(): (isSaved: boolean) => WriteMessage[] {
    const saving = [...this.unsaved]
    return (isSaved) =>
      saving.flatMap(([id, isAnnounced]) => {
        const write = this.unsaved.has(id) ? this.optimistic.pending.writes.get(id) : undefined
        if (isSaved) this.unsaved.delete(id)
        else if (write) this.unsaved.set(id, true)
        if (!write || isAnnounced || !this.records.hasOtherTabs) return []
        return { type: 'write', key: WRITES + id, text: encodeWrite(write.patches), unsaved: !isSaved }
      })
  }

  /**
   * Takes note of an update's new keys, and of the writes that it ends. The leader deletes them, and any other tab no
   * longer saves them.
   */
  noteUpdate({ retired = [], refused = [], rekeys = [] }: StateUpdate, leads: boolean): void {
    for (const [id, patches, earlier = []] of rekeys.length > 0 ? [...this.held.values()] : []) {
      this.held.set(id, [id, patches, [...earlier, ...rekeys]])
      if (leads) this.records.set(WRITES + id, encodeWrite(patches, [...earlier, ...rekeys]))
    }
    for (const id of retired) {
      if (leads) this.records.set(WRITES + id, undefined)
      else if (this.unsaved.has(id)) this.records.discard((key) => key === WRITES + id)
      this.unsaved.delete(id)
      this.held.delete(id)
      this.retired.add(id)
    }
    for (const id of this.retired) if (this.retired.size <= REMEMBERED || !this.retired.delete(id)) break
    if (refused.length === 0) return
    const brief = refused
      .slice(-STORED_REFUSALS)
      .map(
        ([id, { code, reason, status, fields, records }]) => [id, { code, reason, status, fields, records }] as const,
      )
    this.refused = [...this.refused, ...brief].slice(-STORED_REFUSALS)
  }

  /** This tab has lost the lead. Of what it has not saved, only its own writes still count. */
  stepDown(): void {
    this.records.discard((key) => {
      const id = key.startsWith(WRITES) ? key.slice(WRITES.length) : ''
      this.retired.delete(id)
      return !this.unsaved.has(id)
    })
  }

  /** Of some stored writes, those that this tab is to show now. */
  adoptable(writes: readonly SavedWrite[]): SavedWrite[] {
    const { optimistic } = this
    return writes.filter((write) => {
      const [id, patches] = write
      if (this.retired.has(id) || optimistic.pending.writes.has(id)) return false
      if (optimistic.canSend(patches)) this.held.delete(id)
      else this.held.set(id, write)
      return !this.held.has(id)
    })
  }

  /** The ids of the writes that are in the storage although they have been settled. */
  leftOver(writes: readonly SavedWrite[]): string[] {
    return writes.map(([id]) => id).filter((id) => this.retired.has(id) && !this.records.isUnsaved(WRITES + id))
  }

  /** The update that makes the pending writes those of the storage, given all that it has. */
  reconcile(writes: readonly SavedWrite[], refused: readonly RefusedWrite[] = []): Omit<StateUpdate, 'patches'> {
    const stored = new Map(writes.map(([id, patches]) => [id, patches]))
    const { writes: pending } = this.optimistic.pending
    const saved = this.saved
    const retired = new Set(saved.filter((id) => !stored.has(id)))
    const isRewritten = (id: string): boolean =>
      !retired.has(id) && !equalValues(stored.get(id), pending.get(id)!.patches)
    const replaced = new Set(saved.filter(isRewritten))
    this.refused = refused
    this.held.clear()
    return {
      retired: [...retired],
      refused: refused.filter(([id]) => retired.has(id)),
      adopted: [...writes.filter(([id]) => replaced.has(id)), ...this.adoptable(writes)],
      replaced,
    }
  }
}
