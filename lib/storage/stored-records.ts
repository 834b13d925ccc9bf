import type { Data } from '../values/leaf.js'
import { encodeRecord, HEAD, recordKey } from './format.js'
import type { StorageContents } from './format.js'
import { changedElsewhere, headOf, openPartition } from './open-partition.js'
import type { Upgrade } from './open-partition.js'
import { Partition } from './partition.js'
import { storageError } from './storage.js'
import type { EntityStorage, Guard, StorageError } from './storage.js'

/** What `persist`, or a link, is told by its stored records. */
export interface StorageListener<Message> {
  /** A save is starting, and what is set in here is part of it. The result is posted if the save succeeds. */
  beforeSave(): Message | void
  /** Another tab has posted a message. */
  message(message: Message): void
  /** If `isFatal`, nothing more is saved or posted. Otherwise the changes are kept for the next save. */
  error(error: StorageError, isFatal: boolean): void
  /** A save was refused because another tab has taken the lead. Its changes and messages are kept. */
  deposed?(): void
}

/** A record that has changed. It is read when it is saved, so many changes cost one encoding. */
interface ChangedRecord {
  readonly entity: string
  readonly id: string
  readonly read: () => Data | undefined
  readonly serverId: number | undefined
  readonly wasDeleted: boolean
}

/** A record, the text of an entry, or undefined to delete an entry. */
type UnsavedChange = ChangedRecord | string | undefined

/**
 * The layer under both `persist` and a link's storage. It opens a partition, gathers changes, saves them in order and
 * all or nothing, and tells the other tabs of a change only once it has tried to save it.
 */
export class StoredRecords<Message> {
  readonly partition: Partition
  /** Why the last save failed, or why nothing more is saved. */
  fault: StorageError | undefined
  isStopped = false
  /** While this tab leads: the entry that says so. It guards each save in place of the head. */
  leaderGuard: Guard | undefined
  /** The messages to post after the next save. */
  announcements: Message[] = []
  private head: string | undefined
  private changes = new Map<string, UnsavedChange>()
  private saving: Promise<StorageError | undefined> | undefined
  private channel: BroadcastChannel | undefined

  /** Without `sharesWithTabs`, no message is posted or received. */
  constructor(
    storage: EntityStorage,
    scope: string,
    private readonly listener: StorageListener<Message>,
    sharesWithTabs = true,
  ) {
    const { name } = (this.partition = new Partition(storage, scope))
    if (!sharesWithTabs || name === undefined || typeof BroadcastChannel !== 'function') return
    const channel: BroadcastChannel & { unref?(): void } = (this.channel = new BroadcastChannel(name))
    channel.onmessage = ({ data }) => listener.message(data)
    // In Node, an open channel would keep the process alive.
    channel.unref?.()
  }

  get hasOtherTabs(): boolean {
    return this.channel !== undefined
  }

  /** Opens the partition and gives its contents to `restore`. Call it before the first `save`. */
  open(restore: (contents: StorageContents) => void, upgrade?: Upgrade): Promise<void> {
    return this.run(async () => {
      const contents = await openPartition(this.partition, upgrade)
      this.head = contents.entries.get(HEAD)
      restore(contents)
    })
  }

  /** Reads everything again. Only for use inside `run`. */
  async reread(): Promise<StorageContents> {
    const contents = await this.partition.read()
    // A head that is damaged, or of a newer format, is reported as that.
    headOf(contents)
    if (contents.entries.get(HEAD) !== this.head) throw changedElsewhere()
    return contents
  }

  /** Writes one entry ahead of the changes that wait. Only for use inside `run`. A failed write is only reported. */
  async writeNow(key: string, text: string): Promise<void> {
    const isRefused = await this.partition.write([[key, text]], [HEAD, this.head]).then(
      (isSaved) => !isSaved,
      (error) => this.listener.error(storageError(error), false),
    )
    if (isRefused) throw changedElsewhere()
  }

  /** Runs a task between saves. If it throws, the storage cannot be trusted, and nothing more is saved. */
  run(task: () => Promise<void>): Promise<void> {
    return this.partition.enqueue(async () => {
      try {
        if (!this.isStopped) await task()
      } catch (error) {
        this.stop(storageError(error))
      }
    })
  }

  /** Sets an entry with the next save. Undefined deletes it. */
  set(key: string, text: string | undefined): void {
    if (!this.isStopped) this.changes.set(key, text)
  }

  /** Stores what `read` gives at the next save. Undefined deletes the record. */
  setRecord(entity: string, id: string, read: ChangedRecord['read'], serverId?: number): void {
    if (this.isStopped) return
    const [key, wasDeleted] = [recordKey(entity, id), !read()]
    if (wasDeleted) this.partition.forgetOrder(key)
    // New records take their places in the order of this Map, and one that comes back is new.
    if ((this.changes.get(key) as ChangedRecord | undefined)?.wasDeleted) this.changes.delete(key)
    this.changes.set(key, { entity, id, read, serverId, wasDeleted })
  }

  get hasUnsaved(): boolean {
    return this.changes.size > 0
  }

  isUnsaved(key: string): boolean {
    return this.changes.has(key)
  }

  get unsavedRecords(): ChangedRecord[] {
    return [...this.changes.values()].filter((change) => typeof change === 'object')
  }

  /** Drops the unsaved changes to the keys that pass the test. */
  discard(test: (key: string) => boolean): void {
    for (const key of this.changes.keys()) if (test(key)) this.changes.delete(key)
  }

  /** Tells the other tabs at once. */
  post(message: Message): void {
    this.channel?.postMessage(message)
  }

  /** Tells the other tabs after the next save, even if that fails. They may then be able to act on it themselves. */
  announce(message: Message): void {
    if (this.channel) this.announcements.push(message)
  }

  /** Saves all that has changed so far, and resolves with the reason if that fails. Calls in a row share one save. */
  save(): Promise<StorageError | undefined> {
    return (this.saving ??= this.partition.enqueue(async () => {
      this.saving = undefined
      if (!this.isStopped) await this.saveChanges()
      return this.fault
    }))
  }

  /** Saves what is left, and leaves the other tabs. */
  async close(): Promise<void> {
    await this.save()
    this.closeChannel()
  }

  private async saveChanges(): Promise<void> {
    const onSuccess = this.listener.beforeSave()
    const { changes, announcements, leaderGuard } = this
    this.changes = new Map()
    this.announcements = []
    const outcome = await this.write(changes, leaderGuard ?? [HEAD, this.head]).catch(storageError)
    if (outcome === true) this.fault = undefined
    else this.changes = new Map([...changes, ...this.changes])

    if (outcome === false) {
      if (!leaderGuard || !this.channel) return this.stop(changedElsewhere())
      this.announcements = [...announcements, ...this.announcements]
      return this.listener.deposed?.()
    }
    if (outcome !== true) this.listener.error((this.fault = outcome), false)
    else if (onSuccess) this.post(onSuccess)
    for (const message of announcements) this.post(message)
  }

  /** False if the guard did not hold. */
  private async write(changes: ReadonlyMap<string, UnsavedChange>, guard: Guard): Promise<boolean> {
    const texts = [...changes].map(([key, change]) => [key, this.encode(key, change)] as const)
    return texts.length === 0 || Boolean(await this.partition.write(texts, guard))
  }

  private encode(key: string, change: UnsavedChange): string | undefined {
    if (typeof change !== 'object') return change
    const data = change.read()
    // A read since the deletion may have brought the record's former place back.
    if (!data) this.partition.forgetOrder(key)
    return data && encodeRecord(change, this.partition.orderOf(key), data)
  }

  private stop(error: StorageError): void {
    this.isStopped = true
    this.changes.clear()
    this.closeChannel()
    this.listener.error((this.fault = error), true)
  }

  private closeChannel(): void {
    this.channel?.close()
    this.channel = undefined
  }
}
