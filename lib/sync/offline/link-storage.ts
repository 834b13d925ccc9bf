import { encodePatch } from '../../protocol/messages.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { EntityStorage, StorageError } from '../../storage/storage.js'
import { StoredRecords } from '../../storage/stored-records.js'
import type { SaveOutcome, StorageListener } from '../../storage/stored-records.js'
import { canElectLeader, TabLeader } from '../../storage/tab-leader.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import { LeaderRole } from './leader-role.js'
import { openStorage } from './open-storage.js'
import type { Restart, StorageOptions } from './open-storage.js'
import { listenForReset } from './reset-notice.js'
import { StoredState } from './stored-state.js'
import { TabInbox } from './tab-inbox.js'
import type { TabMessage } from './tab-messages.js'
import { post } from './tab-parts.js'
import type { LinkStorageHost, TabParts } from './tab-parts.js'

/**
 * Saves a link's state, restores it after a reload, and shares it between tabs. Any tab adds its own writes, and the
 * leader alone talks to the server.
 */
export class LinkStorage {
  readonly leader: LeaderRole
  readonly tab: TabParts
  private readonly inbox: TabInbox
  private hasReset = false
  private stopListening: (() => void) | undefined

  constructor(
    storage: EntityStorage,
    space: string | undefined,
    optimistic: OptimisticState,
    private readonly options: StorageOptions,
    host: LinkStorageHost,
  ) {
    const { version = 1, scheduler } = options
    const listener: StorageListener<TabMessage | Heartbeat> = {
      beforeSave: () => this.beforeSave(),
      message: (message) => this.inbox.hear(message),
      error: (error, isFatal) => (isFatal ? this.abandonStorage(error) : host.error(error)),
      reset: () => host.whenIdle(host.resetElsewhere),
    }
    // Each version has its own channel and leader, so a tab of an older one is neither heard nor waited for.
    const group = canElectLeader() ? (version === 1 ? '' : ` version ${version}`) : null
    const records = new StoredRecords(storage, `sync ${space ?? ''}`, listener, group)
    const election = new TabLeader(records.groupName, scheduler, {
      post: (heartbeat) => records.post(heartbeat),
      pinged: () => this.leader.shareStatus(),
      isBusy: () => this.leader.isSending,
      lead: () => this.leader.tryToTakeOver(),
      deposed: () => this.stepDown(),
      tick: () => this.tick(),
    })
    const stored = new StoredState(records, optimistic, host)
    this.tab = { records, stored, election, optimistic, host, connection: { state: 'connecting' }, isClosed: false }
    this.leader = new LeaderRole(this.tab)
    this.inbox = new TabInbox(this.tab, this.leader)
  }

  /** Whether the storage has all that was to be saved so far. */
  get isSound(): boolean {
    return !this.tab.records.fault
  }

  /** Resolves when what was stored is in the store. It rejects only if a reset has failed. */
  open(restart?: Restart): Promise<void> {
    this.hasReset = restart?.isOwn === true
    return openStorage(this.tab, this.options, restart)
  }

  /** Starts to ask for the lead. After a reset it takes it by force, since the tab that has it is the last user's. */
  compete(isPaused: boolean): void {
    this.tab.election.start(isPaused, this.hasReset)
  }

  /** A paused tab leaves the lead to the others. One that resumes takes it from a leader that is blocked. */
  setPaused(isPaused: boolean): void {
    const { election, connection } = this.tab
    election.standAside(isPaused)
    if (!isPaused && !election.leads && connection.state === 'blocked') election.compete(true)
  }

  save(): Promise<StorageError | undefined> {
    return this.tab.records.save()
  }

  /** Stores a write that was made in this tab. */
  addWrite(write: PendingWrite): void {
    const { records, stored } = this.tab
    if (records.isStopped) return
    stored.writes.add(write)
    void records.save()
  }

  replaceWrite(write: PendingWrite): void {
    this.tab.stored.writes.replace(write, this.leader.session !== undefined)
  }

  /**
   * Shows what is stored of entities that have got tables. It says whether the server must be asked for any of them.
   */
  takeUp(entities: readonly string[]): boolean {
    const { records, stored, election, optimistic } = this.tab
    if (records.isStopped) return true
    const isCarried = (entity: string): boolean =>
      stored.carried.entities.includes(entity) && !stored.othersOnDemand.has(entity)
    const isNew = optimistic.rules.needsModels || !entities.every(isCarried)
    stored.takeUp(entities)
    // The leader's answer says whether it syncs them.
    if (!election.leads) records.post('ping')
    return isNew
  }

  /** Shares a page that this tab has loaded and applied. */
  shareFetched(patches: readonly RemotePatch[]): void {
    if (this.leader.session) this.leader.publish({ patches })
    else post(this.tab, { type: 'fetched', patches: patches.map(encodePatch) })
  }

  /** Asks the leader, if that is another tab, to send this tab's writes at once. */
  flushLeader(): void {
    if (!this.leader.session) void this.save().then(() => post(this.tab, { type: 'hurry' }))
  }

  /** Saves what is left, and leaves the other tabs. */
  close(): void {
    const { tab } = this
    tab.isClosed = true
    this.stopListening?.()
    void tab.records.close().then(() => tab.election.close())
  }

  /** Like `close`, but nothing more is saved. */
  discard(): void {
    this.leader.session = undefined
    this.tab.records.discardAll()
    this.tab.election.close()
    this.close()
  }

  private beforeSave(): (outcome: SaveOutcome) => void {
    const [asLeader, announcements] = [this.leader.beforeSave(), this.tab.stored.writes.beforeSave()]
    return (outcome) => {
      if (outcome !== 'refused') for (const message of announcements(outcome === 'saved')) post(this.tab, message)
      asLeader(outcome)
    }
  }

  private tick(): void {
    const { records, election, host } = this.tab
    host.queries()?.tick()
    if (records.fault && records.hasUnsaved) void records.save()
    if (election.leads && !this.leader.session) this.leader.tryToTakeOver()
    else this.inbox.catchUp()
  }

  private stepDown(): void {
    if (!this.leader.session) return
    this.leader.stepDown()
    if (this.tab.election.isFrozen) return
    this.inbox.catchUp()
    void this.save()
  }

  /**
   * The storage is given up, and the tab goes on in memory as a client of its own. It leaves the stored writes to
   * whoever opens the storage next, since sending them too would apply them twice.
   */
  private abandonStorage(error: StorageError): void {
    const { host, optimistic, records, stored, election, isClosed } = this.tab
    const { session } = this.leader
    const retired = stored.writes.saved
    this.leader.session = this.leader.durableState = undefined
    election.close()
    if (!isClosed) this.stopListening = listenForReset(records.partition, () => host.whenIdle(host.resetElsewhere))
    host.error(error)
    host.whenIdle(() => {
      host.closeSession()
      const isChanged = error.code === 'STORAGE_CHANGED'
      // Where tabs cannot agree on a leader, the newest one has taken over, and this one must not compete with it.
      if (isChanged && session) return host.status({ state: 'blocked', reason: error.message })
      const refusal = { code: error.code, reason: 'The storage was cleared before the server had confirmed the write.' }
      if (!isChanged) optimistic.pending.giveUp(retired, error)
      host.apply({ patches: [], retired, refused: isChanged ? retired.map((id) => [id, refusal]) : [] })
      host.openSession({})
    })
  }
}
