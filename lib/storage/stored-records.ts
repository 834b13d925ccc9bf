import type { Data } from '../values/leaf.js'
import { openChannel } from './channel.js'
import { encodeRecord, HEAD, recordKey } from './format.js'
import type { StorageContents } from './format.js'
import { changedElsewhere, headOf, resetsIn } from './head.js'
import { openPartition } from './open-partition.js'
import type { Upgrade } from './open-partition.js'
import { Partition } from './partition.js'
import { isPassing, storageError } from './storage.js'
import type { EntityStorage, Guard, StorageError } from './storage.js'

/**
 * Unless they are saved, the changes are kept. `'refused'` means that another tab has taken the lead or the storage.
 */
export type SaveOutcome = 'saved' | 'failed' | 'refused'

/** What `persist`, or a link, is told by its stored records. */
export interface StorageListener<Message> {
  /** A save is starting, and what is set in here is part of it. The result is called when the save has ended. */
  beforeSave(): (outcome: SaveOutcome) => void
  /** Another tab has posted a message. */
  message(message: Message): void
  /** If `isFatal`, nothing more is saved or posted. Otherwise the changes are kept for the next save. */
  error(error: StorageError, isFatal: boolean): void
  /** Another tab has reset the partition, so nothing more is saved or posted. */
  reset?(): void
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
 * all or nothing, and carries messages between the tabs.
 */
export class StoredRecords<Message> {
  readonly partition: Partition
  /** Why the last save failed, or why nothing more is saved. */
  fault: StorageError | undefined
  isStopped = false
  /** While this tab leads: the entry that says so. It guards each save in place of the head. */
  leaderGuard: Guard | undefined
  /** The name of the tabs' channel and lock. Undefined if there are no other tabs. */
  readonly groupName: string | undefined
  /** The head as it was when the partition was opened. */
  head: string | undefined
  private version = 1
  /** The number of reads that had worked when a failing one was last reported. */
  private reportedAt: number | undefined
  private wasReset = false
  private changes = new Map<string, UnsavedChange>()
  private saving: Promise<StorageError | undefined> | undefined
  private channel: BroadcastChannel | undefined

  /** Messages go to the tabs that give the same `group`. With null, none is posted or received. */
  constructor(
    storage: EntityStorage,
    scope: string,
    private readonly listener: StorageListener<Message>,
    group: string | null = '',
  ) {
    const { name } = (this.partition = new Partition(storage, scope))
    this.channel = group === null || name === undefined ? undefined : openChannel(name + group)
    this.groupName = this.channel && `${name}${group}`
    if (this.channel) this.channel.onmessage = ({ data }) => listener.message(data)
  }

  get hasOtherTabs(): boolean {
    return this.channel !== undefined
  }

  /** Opens the partition and gives its contents to `restore`. Call it before the first `save`. */
  open(restore: (contents: StorageContents) => void, upgrade: Upgrade, attempts = 1): Promise<void> {
    this.version = upgrade.version
    return this.run(async () => {
      const open = (left: number): Promise<StorageContents> =>
        openPartition(this.partition, upgrade).catch((error) =>
          left > 1 && isPassing(storageError(error)) ? open(left - 1) : Promise.reject(error),
        )
      const contents = await open(attempts)
      this.head = contents.entries.get(HEAD)
      restore(contents)
    })
  }

  /** Reads everything again. Only for use inside `run` or `attempt`. */
  async reread(): Promise<StorageContents> {
    const contents = await this.partition.read()
    this.assertOwnHead(contents)
    return contents
  }

  /** Throws if the partition is no longer the one that was opened. Only for use inside `run` or `attempt`. */
  async checkHead(): Promise<void> {
    this.assertOwnHead(await this.partition.read(HEAD))
  }

  /**
   * Writes one entry ahead of the changes that wait, and says whether it could. Only for use inside `run` or `attempt`.
   */
  async writeNow(key: string, text: string): Promise<boolean> {
    const isStored = await this.partition
      .write([[key, text]], [HEAD, this.head])
      .catch((error) => this.listener.error(storageError(error), false))
    if (isStored === false) throw await this.reasonForRefusal()
    return isStored === true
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

  /**
   * Like `run`, but a storage that merely does not answer is kept. That is reported once, and `otherwise` is called.
   */
  attempt(task: () => Promise<void>, otherwise?: (error: StorageError) => void): Promise<void> {
    return this.run(async () => {
      try {
        await task()
      } catch (thrown) {
        const error = storageError(thrown)
        if (!isPassing(error)) throw error
        if (this.reportedAt !== this.partition.reads) this.listener.error(error, false)
        this.reportedAt = this.partition.reads
        otherwise?.(error)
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

  post(message: Message): void {
    this.channel?.postMessage(message)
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

  /** Saves nothing more, and leaves the other tabs. */
  discardAll(): void {
    this.isStopped = true
    this.changes.clear()
    this.closeChannel()
  }

  private async saveChanges(): Promise<void> {
    const afterSave = this.listener.beforeSave()
    const { changes, leaderGuard } = this
    this.changes = new Map()
    const outcome = await this.write(changes, leaderGuard ?? [HEAD, this.head]).catch(storageError)
    if (this.isStopped) return
    if (outcome === true) {
      this.fault = undefined
      return afterSave('saved')
    }
    this.changes = new Map([...changes, ...this.changes])
    if (!outcome && leaderGuard) {
      if (this.channel) {
        afterSave('refused')
        // The tab has stepped down, and what is left is its own.
        return this.leaderGuard ? undefined : this.saveChanges()
      }
      // Without a channel, only the head can tell a reset from another link that has taken over.
      const reason = await this.reasonForRefusal()
      return this.stop(isPassing(reason) ? changedElsewhere() : reason)
    }
    const error = outcome || (await this.reasonForRefusal())
    if (!outcome && !isPassing(error)) return this.stop(error)
    this.listener.error((this.fault = error), false)
    afterSave(outcome ? 'failed' : 'refused')
  }

  /** Why a write that the head guarded was refused. */
  private reasonForRefusal(): Promise<StorageError> {
    return this.checkHead().then(() => storageError('It refused a write.'), storageError)
  }

  private assertOwnHead(contents: StorageContents): void {
    if (contents.entries.get(HEAD) === this.head) return
    if (resetsIn(contents.entries.get(HEAD))[0] > resetsIn(this.head)[0]) this.wasReset = true
    // A head that is damaged or newer is reported as that.
    else headOf(contents, this.version)
    throw changedElsewhere()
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
    if (this.isStopped) return
    this.discardAll()
    this.fault = error
    if (this.wasReset && this.listener.reset) this.listener.reset()
    else this.listener.error(error, true)
  }

  private closeChannel(): void {
    this.channel?.close()
    this.channel = undefined
  }
}
