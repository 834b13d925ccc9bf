import { nanoid } from 'nanoid'
import type { SchedulerLike } from 'rxjs'
import type { StoredRecord } from '../../model/record.js'
import { decodePatch, encodePatch } from '../../protocol/messages.js'
import type { RemotePatch } from '../../protocol/transport.js'
import type { StorageContents } from '../../storage/format.js'
import type { EntityStorage, StorageError } from '../../storage/storage.js'
import { StoredRecords } from '../../storage/stored-records.js'
import type { StorageListener } from '../../storage/stored-records.js'
import { canElectLeader, TabLeader } from '../../storage/tab-leader.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import type { StateUpdate } from '../rebase/state-update.js'
import { encodeWrite, LEADER, readLink, readState, STATE, WRITES, writesIn } from './saved-link.js'
import type { ClientState } from './saved-link.js'
import { convertUpdate } from './tab-messages.js'
import type { TabMessage } from './tab-messages.js'

/** How many ids of retired writes are kept, in case the message about a write comes after the one that retires it. */
const REMEMBERED = 10_000

/** What a link's storage needs of the link. */
export interface LinkStorageHost {
  /** Runs a task once the store is idle, unless the link has closed by then. */
  whenIdle(task: () => void): void
  apply(update: StateUpdate): void
  ready(): void
  status(connection: ConnectionStatus): void
  /** Makes every write due. */
  flush(): void
  /** Connects to the server: as the client that is remembered, or else as a new one. */
  openSession(saved: ClientState | undefined): { readonly state: ClientState }
  /** Disconnects from the server. */
  closeSession(): void
  error(error: StorageError): void
}

/**
 * Saves a link's state, restores it after a reload, and shares it between tabs. Any tab adds its own writes. The leader
 * alone talks to the server. It saves each update together with the writes that it retires, and then passes it on.
 */
export class LinkStorage {
  readonly restored: Promise<void>
  readonly records: StoredRecords<TabMessage | Heartbeat>
  private readonly leader: TabLeader
  /** Set while this tab leads. */
  private session: { readonly state: ClientState } | undefined
  private isClosed = false
  private revision = 0
  private isReady = false
  /**
   * Some stored records cannot be read. The cursor is then dropped, so that the server's whole state replaces the
   * damaged records.
   */
  private isDamaged = false
  private connection: ConnectionStatus = { state: 'connecting' }
  private readonly retired = new Set<string>()
  private onRestored!: () => void

  constructor(
    storage: EntityStorage,
    space: string | undefined,
    private readonly optimistic: OptimisticState,
    scheduler: SchedulerLike,
    private readonly host: LinkStorageHost,
  ) {
    this.restored = new Promise((resolve) => (this.onRestored = resolve))
    const listener: StorageListener<TabMessage | Heartbeat> = {
      beforeSave: () => this.noteState(),
      message: (message) =>
        typeof message === 'string' ? this.leader.hear(message) : void records.run(() => this.receive(message)),
      error: (error, isFatal) => (isFatal ? this.abandonStorage(error) : host.error(error)),
      deposed: () => {
        this.stepDown()
        this.leader.compete(false)
        void records.save()
      },
    }
    const records = (this.records = new StoredRecords(storage, `sync ${space ?? ''}`, listener, canElectLeader()))
    this.leader = new TabLeader(records.hasOtherTabs ? records.partition.name : undefined, scheduler, {
      post: (heartbeat) => records.post(heartbeat),
      pinged: () => this.shareStatus(this.connection),
      lead: () => void records.run(() => this.takeOver()),
      deposed: () => this.stepDown(),
      // A tab may have closed between saving a write and posting it.
      tick: () =>
        void (this.session && optimistic.pending.writes.size === 0 && records.run(() => this.adoptStoredWrites())),
    })
  }

  start(): void {
    const restore = (contents: StorageContents): void => this.restore(contents).forEach(this.host.error)
    void this.records.open(restore).then(this.onRestored)
    this.leader.start()
  }

  /** Stores a write that was made in this tab. */
  addWrite({ id, patches }: PendingWrite): void {
    const [key, text] = [WRITES + id, encodeWrite(patches)]
    this.records.set(key, text)
    this.records.announce({ type: 'write', key, text })
    void this.records.save()
  }

  replaceWrite({ id, patches }: PendingWrite): void {
    if (this.session || this.records.isUnsaved(WRITES + id)) this.records.set(WRITES + id, encodeWrite(patches))
  }

  noteConfirmed(table: Table, id: Token, record: StoredRecord | undefined): void {
    if (!this.session) return
    this.records.setRecord(
      table.schema.entity,
      indexIdOf(id),
      () => record,
      this.optimistic.serverIds.lastingOf(table, id),
    )
  }

  /** Saves the effect of an update that the leader has applied, and then passes the update on. */
  publish(update: StateUpdate, isRemote: boolean): void {
    if (!this.session) return
    const { records } = this
    const [revision, ready] = [++this.revision, (this.isReady ||= isRemote)]
    this.rememberRetired(update)
    for (const id of update.retired ?? []) records.set(WRITES + id, undefined)
    if (records.hasOtherTabs) {
      records.announce({ type: 'news', news: convertUpdate(update, encodePatch), revision, ready })
    }
    void records.save()
  }

  /** Shares a page that this tab has loaded and applied. */
  shareFetched(patches: readonly RemotePatch[]): void {
    if (this.session) this.publish({ patches }, false)
    else this.records.post({ type: 'fetched', patches: patches.map(encodePatch) })
  }

  shareStatus(connection: ConnectionStatus): void {
    this.records.post({ type: 'status', connection: (this.connection = connection) })
  }

  /** Asks the leader, if that is another tab, to send this tab's writes at once. */
  flushLeader(): void {
    if (!this.session) void this.records.save().then(() => this.records.post({ type: 'hurry' }))
  }

  whenSaved(task: () => void): void {
    void this.records.save().then(() => this.host.whenIdle(task))
  }

  close(): void {
    this.isClosed = true
    this.onRestored()
    void this.records.close().then(() => this.leader.close())
  }

  /**
   * Makes the store show what the storage holds, under the writes that are not saved yet. It returns what is damaged.
   */
  private restore(contents: StorageContents): StorageError[] {
    const { state, patches, writes, faults } = readLink(contents)
    const stored = new Set(writes.map(([id]) => id))
    const isRetired = (id: string): boolean => !stored.has(id) && !this.records.isUnsaved(WRITES + id)
    const retired = [...this.optimistic.pending.writes.keys()].filter(isRetired)
    this.revision = state?.revision ?? 0
    this.isDamaged = contents.damaged.length > 0
    this.isReady ||= state?.ready === true
    this.apply({ patches, snapshot: state?.ready, adopted: writes, retired }, this.isReady)
    return faults
  }

  private async restoreAgain(): Promise<void> {
    this.restore(await this.records.reread())
  }

  private async takeOver(): Promise<void> {
    if (this.isClosed) return
    const { records, host } = this
    // From this write on, a leader that was frozen can save nothing more.
    await records.writeNow(LEADER, nanoid())
    // At the start there is usually nothing new, and then the records need not be read a second time.
    const state = readState((await records.partition.read(STATE)).entries)
    if ((state?.revision ?? 0) !== this.revision) await this.restoreAgain()
    await this.adoptStoredWrites()
    // The id is read back: if the storage was too full for the new one, the former leader's id guards the saves.
    const leaderId = (await records.partition.read(LEADER)).entries.get(LEADER)
    host.whenIdle(() => {
      this.session = host.openSession(this.isDamaged && state ? { ...state, cursor: undefined } : state)
      records.leaderGuard = [LEADER, leaderId]
    })
  }

  /** Another tab leads now. Of what this one has not saved, only its own writes still count. */
  private stepDown(): void {
    const { records } = this
    const writes = records.announcements.filter((message) => typeof message !== 'string' && message.type === 'write')
    const own = new Set(writes.map(({ key }) => key))
    this.session = records.leaderGuard = undefined
    records.announcements = writes
    records.discard((key) => !own.has(key))
    this.host.closeSession()
    void records.run(() => this.restoreAgain())
  }

  private noteState(): void {
    const { session, revision, isReady: ready } = this
    if (session) this.records.set(STATE, JSON.stringify({ ...session.state, revision, ready }))
  }

  private async receive(message: TabMessage): Promise<void> {
    const { host } = this
    if (message.type === 'write') this.adopt(new Map([[message.key, message.text]]))
    else if (this.session) {
      if (message.type === 'hurry') host.flush()
      if (message.type !== 'fetched') return
      const update = { patches: message.patches.map(decodePatch) }
      host.whenIdle(() => (host.apply(update), this.publish(update, false)))
    } else if (message.type === 'status') host.whenIdle(() => host.status(message.connection))
    else if (message.type === 'news') {
      this.rememberRetired(message.news)
      if (message.revision > this.revision + 1) await this.restoreAgain()
      else if (message.revision > this.revision) {
        this.revision++
        this.apply(convertUpdate(message.news, decodePatch), message.ready)
      }
    }
  }

  private async adoptStoredWrites(): Promise<void> {
    this.adopt((await this.records.partition.read(WRITES)).entries)
  }

  private adopt(entries: ReadonlyMap<string, string>): void {
    const adopted = writesIn(entries).filter(([id]) => !this.retired.has(id))
    if (adopted.length > 0) this.apply({ patches: [], adopted }, false)
  }

  private apply(update: StateUpdate, makesReady: boolean): void {
    this.host.whenIdle(() => {
      this.host.apply(update)
      if (makesReady) this.host.ready()
    })
  }

  private rememberRetired({ retired = [] }: StateUpdate): void {
    for (const id of retired) this.retired.add(id)
    // A write that failed to be saved must not be saved after it has been retired.
    if (!this.session) this.records.discard((key) => this.retired.has(key.slice(WRITES.length)))
    for (const id of this.retired) if (this.retired.size <= REMEMBERED || !this.retired.delete(id)) break
  }

  /**
   * The storage is given up. A follower connects as a client of its own. A leader stops, since another may lead now.
   */
  private abandonStorage(error: StorageError): void {
    const { host, session } = this
    this.session = undefined
    this.leader.close()
    host.error(error)
    host.whenIdle(() => {
      if (!session) return host.openSession(undefined)
      host.closeSession()
      host.status({ state: 'blocked', reason: error.message })
    })
  }
}
