import { nanoid } from 'nanoid'
import type { SchedulerLike } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { SyncError } from '../../protocol/errors.js'
import { decodePatch, encodePatch } from '../../protocol/messages.js'
import type { Rejection, RemotePatch } from '../../protocol/transport.js'
import { LEADER } from '../../storage/format.js'
import type { StorageContents } from '../../storage/format.js'
import { resetsIn } from '../../storage/head.js'
import type { Migration } from '../../storage/migration.js'
import { beginReset } from '../../storage/open-partition.js'
import type { EntityStorage, StorageError } from '../../storage/storage.js'
import { StoredRecords } from '../../storage/stored-records.js'
import type { SaveOutcome, StorageListener } from '../../storage/stored-records.js'
import { canElectLeader, TabLeader } from '../../storage/tab-leader.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { OutboxState } from '../push/outbox.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import { entitiesIn } from '../rebase/pending-write.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import type { SavedWrite, StateUpdate } from '../rebase/state-update.js'
import type { SessionStart } from '../server-session.js'
import { needsLead } from './lead-rule.js'
import { migrateLink } from './migrate-link.js'
import { announceReset, listenForReset } from './reset-notice.js'
import { STATE, WRITES, writesIn } from './saved-link.js'
import type { ClientState } from './saved-link.js'
import { StoredState } from './stored-state.js'
import type { StoreAccess } from './stored-state.js'
import { convertUpdate } from './tab-messages.js'
import type { NewsMessage, StatusMessage, TabMessage, WriteMessage } from './tab-messages.js'

/** A storage that cannot be opened is given up until the next load, and its unsent writes wait for that. */
const OPEN_ATTEMPTS = 3
/** A tab that has the lock tries this often, once a second, to read the storage. Then it goes on without it. */
const TAKEOVER_ATTEMPTS = 10

/** What a link's storage needs of the link. */
export interface LinkStorageHost extends StoreAccess {
  /** Shows the status of the leader, which is another tab. */
  status(connection: ConnectionStatus): void
  /** Makes every write due. */
  flush(): void
  /** Connects to the server. */
  openSession(start: SessionStart): LeadingSession
  closeSession(): void
  resetElsewhere(): void
  rejected(rejection: Rejection): void
  error(error: StorageError | SyncError): void
}

interface LeadingSession {
  readonly state: ClientState
  extend(entities: readonly string[], models: readonly ModelClass[]): void
}

export interface StorageOptions {
  readonly scheduler: SchedulerLike
  readonly version?: number | undefined
  readonly migrate?: Migration | undefined
}

export const RESET = { code: 'RESET', reason: 'The link was reset before the server had confirmed the write.' }

/** How a link starts over after a reset. */
export interface Restart {
  /** The reset is this tab's own, so it is the one to empty the storage. */
  readonly isOwn: boolean
  /** The ids of the writes that it has rejected already. */
  readonly reported: ReadonlySet<string>
}

/**
 * Saves a link's state, restores it after a reload, and shares it between tabs. Any tab adds its own writes. The leader
 * alone talks to the server. It saves each update together with the writes that it retires, and then passes it on.
 */
export class LinkStorage {
  /** The state of the client that the storage has, while this tab leads. */
  durableState: OutboxState | undefined
  private readonly records: StoredRecords<TabMessage | Heartbeat>
  private readonly stored: StoredState
  private readonly leader: TabLeader
  private readonly version: number
  /** Set while this tab leads. */
  private session: LeadingSession | undefined
  private isClosed = false
  private isReset = false
  private stopListening: (() => void) | undefined
  private failedTakeovers = 0
  private connection: ConnectionStatus = { state: 'connecting' }
  /** The updates to pass on after the next save. */
  private news: NewsMessage[] = []

  constructor(
    storage: EntityStorage,
    space: string | undefined,
    private readonly optimistic: OptimisticState,
    private readonly options: StorageOptions,
    private readonly host: LinkStorageHost,
  ) {
    const version = (this.version = options.version ?? 1)
    const listener: StorageListener<TabMessage | Heartbeat> = {
      beforeSave: () => this.beforeSave(),
      message: (message) => this.hear(message),
      error: (error, isFatal) => (isFatal ? this.abandonStorage(error) : host.error(error)),
      reset: () => host.whenIdle(host.resetElsewhere),
    }
    // Each version has its own channel and leader, so a tab of an older one is neither heard nor waited for.
    const group = canElectLeader() ? (version === 1 ? '' : ` version ${version}`) : null
    const records = (this.records = new StoredRecords(storage, `sync ${space ?? ''}`, listener, group))
    this.stored = new StoredState(records, optimistic, host)
    this.leader = new TabLeader(records.groupName, options.scheduler, {
      post: (heartbeat) => records.post(heartbeat),
      pinged: () => this.shareStatus(this.connection),
      lead: () => this.tryToTakeOver(),
      deposed: () => this.stepDown(),
      tick: () => this.tick(),
    })
  }

  /** Whether the storage has all that was to be saved so far. */
  get isSound(): boolean {
    return !this.records.fault
  }

  /** The entities that this tab syncs if it leads. */
  get entities(): string[] {
    const { tables, rules } = this.optimistic
    return [...tables.keys(), ...(rules.needsModels || this.records.isStopped ? [] : this.stored.carried.entities)]
  }

  /** Resolves when what was stored is in the store. It rejects only if a reset has failed. */
  async open(restart?: Restart): Promise<void> {
    const { records, optimistic, host, version } = this
    const { tables, database } = optimistic
    const { scheduler } = this.options
    const startedAt = scheduler.now()
    this.isReset = restart?.isOwn === true
    if (this.isReset) {
      void records.run(() =>
        beginReset(records.partition, version, startedAt).finally(() => announceReset(records.partition)),
      )
    }
    const onReset = ({ entries }: StorageContents): void => {
      for (const [id, patches] of writesIn(entries, tables)) {
        if (!restart?.reported.has(id)) host.rejected({ ...RESET, patches })
      }
    }
    const migration = {
      migrate: this.options.migrate,
      tables,
      rules: database.context.markRules(),
      rejected: host.rejected,
    }
    const restore = (contents: StorageContents): void => {
      // If another tab has reset the storage while this one was opening it, this tab's writes are the last user's too.
      const [, resetAt] = resetsIn(records.head)
      if (startedAt < resetAt && resetAt <= scheduler.now()) return host.whenIdle(host.resetElsewhere)
      this.stored.restore(contents).forEach(host.error)
      // The leader must know of the stored writes before it hears of those that this tab makes on top of them. A tab
      // that has opened the storage before a reset learns of that from this message too.
      this.post({ type: 'hurry', hasOpened: true })
    }
    await records.open(
      restore,
      { version, onReset, migrate: (contents, from) => migrateLink(contents, from, migration) },
      OPEN_ATTEMPTS,
    )
    // A storage that is too new to use has been emptied all the same.
    if (this.isReset && records.fault && records.fault.code !== 'STORAGE_NEWER') throw records.fault
  }

  /** Starts to ask for the lead. After a reset it takes it by force, since the tab that has it is the last user's. */
  compete(isPaused: boolean): void {
    this.leader.start(isPaused, this.isReset)
  }

  /** A paused tab leaves the lead to the others. One that resumes takes it from a leader that is blocked. */
  setPaused(isPaused: boolean): void {
    const { leader } = this
    leader.standAside(isPaused)
    if (!isPaused && !leader.leads && this.connection.state === 'blocked') leader.compete(true)
  }

  save(): Promise<StorageError | undefined> {
    return this.records.save()
  }

  /** Stores a write that was made in this tab. */
  addWrite(write: PendingWrite): void {
    this.stored.writes.add(write)
    void this.save()
  }

  replaceWrite(write: PendingWrite): void {
    this.stored.writes.replace(write, this.session !== undefined)
  }

  noteConfirmed(table: Table, id: Token, record: Data | undefined): void {
    if (!this.session) return
    this.records.setRecord(
      table.schema.entity,
      indexIdOf(id),
      () => record,
      this.optimistic.serverIds.lastingOf(table, id),
    )
  }

  /** Saves the effect of an update that the leader has applied, and then passes the update on. */
  publish(update: StateUpdate, loaded: readonly string[] = []): void {
    if (!this.session) return
    this.stored.publish(update, loaded)
    if (this.records.hasOtherTabs) {
      this.news.push({ type: 'news', news: convertUpdate(update, encodePatch), ...this.stored.summary })
    }
    void this.save()
  }

  /** Shows what is stored of entities that have got tables. It says whether the server must be asked for any of them. */
  takeUp(entities: readonly string[]): boolean {
    const { carried } = this.stored
    const isNew = this.optimistic.rules.needsModels || entities.some((entity) => !carried.entities.includes(entity))
    this.stored.takeUp(entities)
    // The leader's answer says whether it syncs them.
    if (!this.leader.leads) this.records.post('ping')
    return isNew
  }

  /** Shares a page that this tab has loaded and applied. */
  shareFetched(patches: readonly RemotePatch[]): void {
    if (this.session) this.publish({ patches })
    else this.post({ type: 'fetched', patches: patches.map(encodePatch) })
  }

  shareStatus(connection: ConnectionStatus): void {
    this.noteStatus(connection)
    if (!this.session) return
    this.post({ type: 'status', connection, entities: this.entities, pending: this.optimistic.pending.writes.size })
  }

  /** Asks the leader, if that is another tab, to send this tab's writes at once. */
  flushLeader(): void {
    if (!this.session) void this.save().then(() => this.post({ type: 'hurry' }))
  }

  close(): void {
    this.isClosed = true
    this.stopListening?.()
    void this.records.close().then(() => this.leader.close())
  }

  discard(): void {
    this.isClosed = true
    this.stopListening?.()
    this.session = undefined
    this.records.discardAll()
    this.leader.close()
  }

  private noteStatus(connection: ConnectionStatus): void {
    this.connection = connection
    if (connection.state === 'offline' || connection.state === 'blocked') this.stored.noteUnreachable()
  }

  private post(message: TabMessage): void {
    this.records.post({ ...message, head: this.records.head })
  }

  private beforeSave(): (outcome: SaveOutcome) => void {
    const { stored, session } = this
    const state = session?.state
    if (state) this.records.set(STATE, JSON.stringify({ ...state, ...stored.summary, refused: stored.writes.refused }))
    const [news, announceWrites] = [this.news.splice(0), stored.writes.beforeSave()]
    return (outcome) => {
      // If the tab has lost the lead during the save, what it could not save as the leader has been put back.
      if (session && this.session !== session) stored.writes.stepDown()
      if (outcome === 'refused') return void (session && this.session === session && this.leader.compete(false))
      const isSaved = outcome === 'saved'
      if (isSaved && state) this.durableState = state
      // The other tabs are told even of what could not be saved, so that they go on from memory too.
      for (const message of announceWrites(isSaved)) this.post(message)
      for (const message of news) this.post({ ...message, unsaved: !isSaved })
    }
  }

  private tick(): void {
    const { records, stored } = this
    if (records.fault && records.hasUnsaved) void this.save()
    if (!this.session) return this.leader.leads ? this.tryToTakeOver() : this.catchUpIfStale()
    // A tab may have closed between saving a write and posting it.
    if (stored.isStale || this.optimistic.pending.writes.size === 0) this.attempt(() => this.adoptStoredWrites())
  }

  private catchUpIfStale(): void {
    const { stored } = this
    if (!this.leader.isFrozen) this.attempt(async () => (stored.isStale && !this.session ? stored.reread() : undefined))
  }

  /** If the storage does not answer, the next tick makes up for it. */
  private attempt(task: () => Promise<void>): void {
    void this.records.attempt(
      async () => (this.isClosed ? undefined : task()),
      () => (this.stored.isStale = true),
    )
  }

  private tryToTakeOver(): void {
    const giveUp = (error: StorageError): void => {
      if (!this.records.hasOtherTabs || ++this.failedTakeovers >= TAKEOVER_ATTEMPTS) throw error
    }
    void this.records.attempt(() => this.takeOver(), giveUp)
  }

  private async takeOver(): Promise<void> {
    const { records, stored, host, optimistic } = this
    const isDue = (): boolean => this.leader.leads && !this.session && !this.isClosed
    if (!isDue()) return
    // From this write on, a leader that was frozen can save nothing more. If the storage is too full for the new id, the
    // former leader's id guards the saves.
    const id = nanoid()
    const leaderId = (await records.writeNow(LEADER, id))
      ? id
      : (await records.partition.read(LEADER)).entries.get(LEADER)
    const state = await stored.catchUp()
    this.failedTakeovers = 0
    host.whenIdle(() => {
      if (!isDue()) return
      const { held } = stored.writes
      stored.carried.include(entitiesIn([...optimistic.pending.writes.values()].flatMap(({ patches }) => patches)))
      const hasCursor = !stored.isDamaged && stored.covers(this.entities)
      this.durableState = state ?? { lastId: 0, flights: [] }
      this.session = host.openSession({
        saved: state && (hasCursor ? state : { ...state, cursor: undefined }),
        heldWrites: new Set(held.keys()),
      })
      records.leaderGuard = [LEADER, leaderId]
      this.shareStatus(this.connection)
      // A follower that has missed the former leader's last news learns of that from this.
      if (records.hasOtherTabs) this.publish({ patches: [] })
      for (const entity of entitiesIn([...held.values()].flat())) {
        host.error(
          new SyncError('WRITE_HELD', 'a stored write waits for a link that syncs this model. Add it to models.', {
            entity,
          }),
        )
      }
    })
  }

  private stepDown(): void {
    if (!this.session) return
    this.session = this.records.leaderGuard = undefined
    this.news = []
    this.stored.writes.stepDown()
    this.stored.isStale = true
    this.host.closeSession()
    if (this.leader.isFrozen) return
    this.catchUpIfStale()
    void this.save()
  }

  private hear(message: TabMessage | Heartbeat): void {
    // A transaction that a frozen page began would never end, and would hold up the other tabs.
    if (this.leader.isFrozen) this.stored.isStale = true
    else if (typeof message === 'string') this.leader.hear(message)
    else this.attempt(() => this.receive(message))
  }

  private async receive(message: TabMessage): Promise<void> {
    const { host, records } = this
    if ((message.head ?? records.head) !== records.head) return records.checkHead()
    if (message.type === 'write') return this.receiveWrite(message)
    if (!this.session) {
      if (message.type === 'news') await this.stored.follow(message)
      else if (message.type === 'status') this.receiveStatus(message)
    } else if (message.type === 'hurry') {
      if (message.hasOpened) await this.adoptStoredWrites()
      else host.flush()
    } else if (message.type === 'fetched') {
      const update = { patches: message.patches.map(decodePatch) }
      host.whenIdle(() => (host.apply(update), this.publish(update)))
    }
  }

  /** The message may come long after the write has been settled, so it is the storage that says whether it is pending. */
  private async receiveWrite({ key, text, unsaved }: WriteMessage): Promise<void> {
    if (this.optimistic.pending.writes.has(key.slice(WRITES.length))) return
    const announced = (): SavedWrite[] => writesIn(new Map([[key, text]]), this.optimistic.tables)
    if (!unsaved) return this.adopt(await this.stored.readWrites(key))
    const writes = this.stored.writes.adoptable(announced())
    if (this.session && writes.length > 0) this.records.set(key, text)
    this.adopt(writes)
  }

  private receiveStatus({ connection, entities, pending }: StatusMessage): void {
    const { stored, optimistic, leader } = this
    if (leader.leads) return
    this.noteStatus(connection)
    // If this tab takes the lead, it goes on syncing what the other tabs need.
    stored.carried.include(entities ?? [])
    this.host.whenIdle(() => this.host.status(connection))
    const standing = {
      own: [...optimistic.tables.keys()],
      leaders: entities ?? stored.withRecords,
      loaded: stored.loaded,
      optimistic,
      isLeaderIdle: connection.state === 'online' && !pending,
    }
    if (needsLead(standing)) leader.compete(true)
  }

  private async adoptStoredWrites(): Promise<void> {
    const writes = await this.stored.readWrites()
    if (!this.session) return
    this.stored.isStale = false
    this.adopt(writes)
    const retired = this.stored.writes.leftOver(writes)
    if (retired.length > 0) this.publish({ patches: [], retired })
  }

  private adopt(writes: readonly SavedWrite[]): void {
    const { stored, session } = this
    const adopted = stored.writes.adoptable(writes)
    if (adopted.length === 0) return
    const entities = stored.carried.include(entitiesIn(adopted.flatMap(([, patches]) => patches)))
    if (entities.length > 0) session?.extend(entities, [])
    stored.show({ patches: [], adopted })
  }

  /**
   * The storage is given up, and the tab goes on in memory as a client of its own. It leaves the stored writes to
   * whoever opens the storage next, since sending them too would apply them twice.
   */
  private abandonStorage(error: StorageError): void {
    const { host, session, optimistic } = this
    this.session = this.durableState = undefined
    this.leader.close()
    if (!this.isClosed) {
      this.stopListening = listenForReset(this.records.partition, () => host.whenIdle(host.resetElsewhere))
    }
    host.error(error)
    host.whenIdle(() => {
      host.closeSession()
      const isChanged = error.code === 'STORAGE_CHANGED'
      // Where tabs cannot agree on a leader, the newest one has taken over, and this one must not compete with it.
      if (isChanged && session) return host.status({ state: 'blocked', reason: error.message })
      const retired = this.stored.writes.saved
      const refusal = { code: error.code, reason: 'The storage was cleared before the server had confirmed the write.' }
      if (!isChanged) optimistic.pending.giveUp(retired, error)
      host.apply({ patches: [], retired, refused: isChanged ? retired.map((id) => [id, refusal]) : [] })
      host.openSession({})
    })
  }
}
