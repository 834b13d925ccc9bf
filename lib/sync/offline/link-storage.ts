import { nanoid } from 'nanoid'
import type { SchedulerLike } from 'rxjs'
import type { StoredRecord } from '../../model/record.js'
import { decodePatch, encodePatch } from '../../protocol/messages.js'
import type { RemotePatch } from '../../protocol/transport.js'
import { FORMAT } from '../../storage/format.js'
import { StorageError, storageError } from '../../storage/storage.js'
import type { EntityStorage } from '../../storage/storage.js'
import { StoredRecords } from '../../storage/stored-records.js'
import { TabLeader } from '../../storage/tab-leader.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { ConnectionStatus } from '../pull/receiver.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import type { StateUpdate } from '../rebase/state-update.js'
import { convertUpdate, encodeWrite, readLink, readState, WRITES, writesIn } from './saved-link.js'
import type { ClientState } from './saved-link.js'
import type { LinkStorageHost, TabMessage } from './tab-messages.js'

/** How many ids of retired writes are kept, in case word of a write comes after word of its end. */
const REMEMBERED = 10_000

/**
 * Keeps a link's state in a storage that several tabs may share. Any tab adds its writes. The leader alone talks to the
 * server, saves each update together with the writes that it retires, and then passes it on.
 */
export class LinkStorage {
  readonly restored: Promise<void>
  /** Why the last save failed, if it did. */
  fault: StorageError | undefined
  private isAttached = true
  private isClosed = false
  private readonly shelf: StoredRecords
  private readonly tabs: TabLeader<TabMessage>
  private head: string | undefined
  /** Set while it leads. */
  private term: { readonly id: string | undefined; readonly uplink: { readonly state: ClientState } } | undefined
  private revision = 0
  private isReady = false
  /** If so, the cursor is dropped, and the server's whole state replaces the damaged records. */
  private isDamaged = false
  private connection: ConnectionStatus = { state: 'connecting' }
  /** To be posted once what they speak of is saved. */
  private unposted: TabMessage[] = []
  private saving: Promise<void> | undefined
  private readonly retired = new Set<string>()
  private onRestored!: () => void

  constructor(
    storage: EntityStorage,
    space: string | undefined,
    private readonly mirror: OptimisticState,
    scheduler: SchedulerLike,
    private readonly host: LinkStorageHost,
  ) {
    this.shelf = new StoredRecords(storage, `sync ${space ?? ''}`)
    this.restored = new Promise((resolve) => (this.onRestored = resolve))
    this.tabs = new TabLeader(this.shelf.name, scheduler, {
      message: (message) => void this.inTurn(() => this.receive(message)),
      pinged: () => this.announce(this.connection),
      lead: () => void this.inTurn(() => this.takeOver()),
      deposed: () => this.stepDown(),
      // A tab may have closed between saving a write and telling of it.
      tick: () =>
        void (
          this.term &&
          mirror.pending.writes.size === 0 &&
          this.inTurn(async () => this.adopt((await this.shelf.read(WRITES)).entries))
        ),
    })
  }

  start(): void {
    void this.inTurn(() => this.restore()).then(this.onRestored)
    this.tabs.start()
  }

  append({ id, patches }: PendingWrite): void {
    if (!this.isAttached) return
    const text = encodeWrite(patches)
    this.shelf.set(WRITES + id, text)
    this.unposted.push({ type: 'write', key: WRITES + id, text })
    void this.saved()
  }

  rewrite({ id, patches }: PendingWrite): void {
    if (this.term || this.shelf.isUnsaved(WRITES + id)) this.shelf.set(WRITES + id, encodeWrite(patches))
  }

  note(table: Table, id: Token, record: StoredRecord | undefined): void {
    if (this.term) {
      this.shelf.setRecord(table.schema.entity, indexIdOf(id), record, this.mirror.serverIds.lastingOf(table, id))
    }
  }

  publish(news: StateUpdate, isRemote: boolean): void {
    if (!this.term) return
    this.isReady ||= isRemote
    this.remember(news)
    for (const id of news.retired ?? []) this.shelf.set(WRITES + id, undefined)
    this.revision++
    if (!this.tabs.isAlone) {
      this.unposted.push({
        type: 'news',
        news: convertUpdate(news, encodePatch),
        revision: this.revision,
        ready: this.isReady,
      })
    }
    void this.saved()
  }

  fetched(patches: readonly RemotePatch[]): void {
    if (this.term) this.publish({ patches }, false)
    else this.tabs.post({ type: 'fetched', patches: patches.map(encodePatch) })
  }

  announce(connection: ConnectionStatus): void {
    this.tabs.post({ type: 'status', connection: (this.connection = connection) })
  }

  hurry(): void {
    if (!this.term) void this.saved().then(() => this.tabs.post({ type: 'hurry' }))
  }

  whenSaved(proceed: () => void): void {
    void this.saved().then(() => this.host.whenIdle(proceed))
  }

  /** Resolves when all that has happened so far is saved, or has failed to be. */
  saved(): Promise<void> {
    return (this.saving ??= this.shelf.inTurn(() => {
      this.saving = undefined
      return this.save()
    }))
  }

  close(): void {
    this.isClosed = true
    this.onRestored()
    void this.saved().then(() => this.tabs.close())
  }

  /** A fault in here means that the storage cannot be trusted, so the link goes on without it. */
  private inTurn(task: () => Promise<void>): Promise<void> {
    return this.shelf
      .inTurn(async () => (this.isAttached ? task() : undefined))
      .catch((error) => this.detach(storageError(error)))
  }

  private async restore(): Promise<void> {
    const { shelf, mirror } = this
    let contents = await shelf.read()
    if (contents.entries.size + contents.records.length === 0 && this.head === undefined) {
      shelf.set('head', JSON.stringify({ format: FORMAT, id: nanoid() }))
      await shelf.save(['head', undefined], (key) => key === 'head')
      shelf.discard((key) => key === 'head')
      contents = await shelf.read()
    }
    const { state, patches, writes, faults } = readLink(contents)
    const isFirst = this.head === undefined
    if ((this.head ??= contents.entries.get('head')) !== contents.entries.get('head')) throw cleared()
    const stored = new Set(writes.map(([id]) => id))
    const retired = [...mirror.pending.writes.keys()].filter((id) => !stored.has(id) && !shelf.isUnsaved(WRITES + id))
    this.revision = state?.revision ?? 0
    this.isDamaged = contents.damaged.length > 0
    this.isReady ||= state?.ready === true
    this.apply({ patches, snapshot: state?.ready, adopted: writes, retired }, this.isReady)
    if (isFirst) for (const fault of faults) this.host.error(fault)
  }

  private async takeOver(): Promise<void> {
    const { shelf } = this
    if (this.isClosed) return
    const id = nanoid()
    // From this write on, a leader that was frozen can save nothing more.
    shelf.set('leader', id)
    const fenced = await shelf
      .save(['head', this.head], (key) => key === 'leader')
      .catch((error) => {
        // With a full storage, the old leader's mark has to serve.
        this.host.error(storageError(error))
        return true
      })
    shelf.discard((key) => key === 'leader')
    if (!fenced) throw cleared()
    // At the start there is usually nothing new, and then the records need not be read a second time.
    const state = readState((await shelf.read('state')).entries)
    if ((state?.revision ?? 0) !== this.revision) await this.restore()
    this.adopt((await shelf.read(WRITES)).entries)
    const leader = (await shelf.read('leader')).entries.get('leader')
    this.host.whenIdle(
      () =>
        (this.term = {
          id: leader,
          uplink: this.host.lead(this.isDamaged && state ? { ...state, cursor: undefined } : state),
        }),
    )
  }

  private stepDown(): void {
    this.term = undefined
    this.unposted = this.unposted.filter(({ type }) => type === 'write')
    const own = new Set(this.unposted.map((message) => message.type === 'write' && message.key))
    this.shelf.discard((key) => !own.has(key))
    this.host.resign()
    void this.inTurn(() => this.restore())
  }

  private async save(): Promise<void> {
    const { shelf, term } = this
    if (!this.isAttached || this.head === undefined) return
    const messages = this.unposted.splice(0)
    if (term) {
      shelf.set('state', JSON.stringify({ ...term.uplink.state, revision: this.revision, ready: this.isReady }))
    }
    try {
      if (!(await shelf.save(term ? ['leader', term.id] : ['head', this.head]))) {
        if (!term || this.tabs.isAlone) return this.detach(cleared())
        this.unposted.unshift(...messages)
        this.stepDown()
        this.tabs.compete(false)
        return void this.saved()
      }
      this.fault = undefined
    } catch (error) {
      this.host.error((this.fault = storageError(error)))
    }
    for (const message of messages) this.tabs.post(message)
  }

  private async receive(message: TabMessage): Promise<void> {
    const { host } = this
    if (message.type === 'write') this.adopt(new Map([[message.key, message.text]]))
    else if (this.term) {
      if (message.type === 'hurry') host.hurry()
      if (message.type !== 'fetched') return
      const news = { patches: message.patches.map(decodePatch) }
      host.whenIdle(() => (host.apply(news), this.publish(news, false)))
    } else if (message.type === 'status') host.whenIdle(() => host.status(message.connection))
    else if (message.type === 'news') {
      this.remember(message.news)
      if (message.revision > this.revision + 1) await this.restore()
      else if (message.revision > this.revision) {
        this.revision++
        this.apply(convertUpdate(message.news, decodePatch), message.ready)
      }
    }
  }

  private adopt(entries: ReadonlyMap<string, string>): void {
    const adopted = writesIn(entries).filter(([id]) => !this.retired.has(id))
    if (adopted.length > 0) this.apply({ patches: [], adopted }, false)
  }

  private apply(news: StateUpdate, makesReady: boolean): void {
    this.host.whenIdle(() => {
      this.host.apply(news)
      if (makesReady) this.host.ready()
    })
  }

  private remember({ retired = [] }: StateUpdate): void {
    for (const id of retired) this.retired.add(id)
    // A write that failed to be saved must not be saved after its end.
    if (!this.term) this.shelf.discard((key) => this.retired.has(key.slice(WRITES.length)))
    for (const id of this.retired) if (this.retired.size <= REMEMBERED || !this.retired.delete(id)) break
  }

  private detach(error: StorageError): void {
    const wasLeading = this.term !== undefined
    ;[this.isAttached, this.term] = [false, undefined]
    this.tabs.close()
    this.host.error((this.fault = error))
    if (!wasLeading) this.host.whenIdle(() => this.host.lead(undefined))
    else this.host.whenIdle(() => (this.host.resign(), this.host.status({ state: 'blocked', reason: error.message })))
  }
}

function cleared(): StorageError {
  return new StorageError('STORAGE_CHANGED', 'The storage has been cleared, or taken over by another link.')
}
