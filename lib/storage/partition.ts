import { decodeRecord, RECORDS } from './format.js'
import type { StorageContents } from './format.js'
import type { EntityStorage, Guard } from './storage.js'

/** By storage, so that a link which is opened right after another was closed finds what that one saved. */
const queues = new WeakMap<EntityStorage, Promise<unknown>>()

/** The keys of a storage that belong to `persist`, or to the links of one space. */
export class Partition {
  private readonly prefix: string
  /** By record key: the record's place in insertion order. */
  readonly orders = new Map<string, number>()
  /** Counts the reads that have worked. */
  reads = 0
  private nextOrder = 0

  constructor(
    private readonly storage: EntityStorage,
    scope: string,
  ) {
    this.prefix = `${encodeURIComponent(scope)}/`
  }

  /** The name of the channel and the lock of the tabs that share it. Undefined if tabs cannot share the storage. */
  get name(): string | undefined {
    return this.storage.name && `rxjs-entity-store ${this.storage.name} ${this.prefix}`
  }

  /** Runs a task after every task that this tab has queued for the storage. */
  enqueue<T>(task: () => Promise<T>): Promise<T> {
    const result = (queues.get(this.storage) ?? Promise.resolve()).then(task)
    queues.set(
      this.storage,
      result.catch(() => undefined),
    )
    return result
  }

  /** What is stored under the keys that start with `start`. */
  async read(start = ''): Promise<StorageContents> {
    const contents: StorageContents = { entries: new Map(), records: [], damaged: [] }
    for (const [full, text] of await this.storage.read(this.prefix + start)) {
      const key = full.slice(this.prefix.length)
      const record = key.startsWith(RECORDS) && decodeRecord(text)
      if (record === false) contents.entries.set(key, text)
      else if (!record) contents.damaged.push(key)
      else {
        contents.records.push(record)
        this.orders.set(key, record.order)
        this.nextOrder = Math.max(this.nextOrder, record.order + 1)
      }
    }
    this.reads++
    contents.records.sort((a, b) => a.order - b.order)
    return contents
  }

  /** Makes all the changes, or none if the guard does not hold, and says which. Undefined deletes a key. */
  async write(changes: Iterable<readonly [string, string | undefined]>, [guardKey, expected]: Guard): Promise<boolean> {
    const prefixed = new Map<string, string | undefined>()
    for (const [key, text] of changes) prefixed.set(this.prefix + key, text)
    return this.storage.write(prefixed, [this.prefix + guardKey, expected])
  }

  /** The place of a record in insertion order. One that has none yet comes last. */
  orderOf(key: string): number {
    if (!this.orders.has(key)) this.orders.set(key, this.nextOrder++)
    return this.orders.get(key)!
  }

  /** The record has been deleted, so it comes last if it is saved again. */
  forgetOrder(key: string): void {
    this.orders.delete(key)
  }
}
