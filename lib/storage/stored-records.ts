import type { Data } from '../values/leaf.js'
import { toTagged } from '../values/tagged-json.js'
import { decodeRecord } from './format.js'
import type { StorageContents } from './format.js'
import type { EntityStorage } from './storage.js'

/** By storage, so that a link which is opened right after another was closed finds what that one saved. */
const queues = new WeakMap<EntityStorage, Promise<unknown>>()

/** One user's part of a storage. Its operations run one after the other, and what failed to be written is kept for the next. */
export class StoredRecords {
  private readonly prefix: string
  private changes = new Map<string, string | undefined>()

  /** By record key: its place in insertion order. */
  private readonly orders = new Map<string, number>()

  private nextOrder = 0

  constructor(
    private readonly storage: EntityStorage,
    scope: string,
  ) {
    this.prefix = `${encodeURIComponent(scope)}/`
  }

  /** What the tabs that share it know each other by. */
  get name(): string | undefined {
    return this.storage.name && `rxjs-entity-store ${this.storage.name} ${this.prefix}`
  }

  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = (queues.get(this.storage) ?? Promise.resolve()).then(task)
    queues.set(
      this.storage,
      result.catch(() => undefined),
    )
    return result
  }

  static keyOf(entity: string, id: string): string {
    return `r${JSON.stringify([entity, id])}`
  }

  set(key: string, value: string | undefined): void {
    this.changes.set(key, value)
  }

  setRecord(entity: string, id: string, record: Data | undefined, serverId?: number): void {
    const key = StoredRecords.keyOf(entity, id)
    if (!record) this.orders.delete(key)
    else if (!this.orders.has(key)) this.orders.set(key, this.nextOrder++)
    this.set(key, record && JSON.stringify([entity, id, this.orders.get(key), toTagged(record), serverId ?? null]))
  }

  isUnsaved(key: string): boolean {
    return this.changes.has(key)
  }

  /** Forgets the unsaved changes to the keys that pass. */
  discard(test: (key: string) => boolean): void {
    for (const key of this.changes.keys()) if (test(key)) this.changes.delete(key)
  }

  /** Writes the changes that pass the test. False if the guard did not hold. */
  async save(
    guard: readonly [string, string | undefined],
    test: (key: string) => boolean = () => true,
  ): Promise<boolean> {
    const chosen = [...this.changes].filter(([key]) => test(key))
    if (chosen.length === 0) return true
    this.discard(test)
    let saved = false
    try {
      return (saved = await this.storage.write(new Map(chosen.map(([key, value]) => [this.prefix + key, value])), [
        this.prefix + guard[0],
        guard[1],
      ]))
    } finally {
      if (!saved) this.changes = new Map([...chosen, ...this.changes])
    }
  }

  async read(start = ''): Promise<StorageContents> {
    const contents: StorageContents = { entries: new Map(), records: [], damaged: [] }
    for (const [full, text] of await this.storage.read(this.prefix + start)) {
      const key = full.slice(this.prefix.length)
      const record = key.startsWith('r[') && decodeRecord(text)
      if (record === false) contents.entries.set(key, text)
      else if (!record) contents.damaged.push(key)
      else {
        contents.records.push(record)
        this.orders.set(key, record.order)
        this.nextOrder = Math.max(this.nextOrder, record.order + 1)
      }
    }
    contents.records.sort((a, b) => a.order - b.order)
    return contents
  }
}
