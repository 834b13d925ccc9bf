import { nanoid } from 'nanoid'
import { ReplaySubject } from 'rxjs'
import type { Observable } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf, schemaOfRecord } from '../model/schema.js'
import { fillMembers } from '../patches/members.js'
import { damage, FORMAT, headOf } from '../storage/format.js'
import type { SavedRecord } from '../storage/format.js'
import { migrated } from '../storage/migration.js'
import type { Migration } from '../storage/migration.js'
import { assertStorage, StorageError, storageError } from '../storage/storage.js'
import type { EntityStorage } from '../storage/storage.js'
import { StoredRecords } from '../storage/stored-records.js'
import { channelTo } from '../storage/tab-channel.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { restoreRecords } from '../tables/restore-records.js'
import type { Restoration } from '../tables/restore-records.js'
import type { Table } from '../tables/table.js'
import { peek } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { indexIdOf, tokenAt, tokenOfKey } from '../values/key.js'

export interface PersistOptions {
  readonly models: readonly ModelClass[]
  /** The version of your models. The default is 1. */
  readonly version?: number
  /** Runs once, when the stored version is older. Without it, records are taken as they are. */
  readonly migrate?: Migration
}

export interface Persistence {
  /** Resolves when what was stored is in the store, or `errors$` has said why it is not. */
  readonly ready: Promise<void>
  /** A new subscriber is also told the last one. */
  readonly errors$: Observable<StorageError>
  /** Resolves when all that was written so far is stored, and rejects if it cannot be. */
  flush(): Promise<void>
  /** Stops, after storing what is left. */
  close(): void
}

/** Keeps some models of a store in a storage. For a store that syncs, give `sync` the storage instead. */
export function persist(store: Store, storage: EntityStorage, options: PersistOptions): Persistence {
  assertStorage(storage)
  const { models, version = 1 } = options ?? {}
  if (!Array.isArray(models) || models.length === 0) {
    throw new StorageError('BAD_OPTION', 'there is nothing to persist. Give { models: [User, Post] }.')
  }
  if (!Number.isInteger(version)) {
    throw new StorageError('BAD_OPTION', `${describeValue(version)} is no version. Give a whole number.`)
  }
  return new Persister(partsOf(store).writer.database, new StoredRecords(storage, 'local'), { ...options, version })
}

type RecordPlace = readonly [entity: string, id: string]

/** Up to this many records that another tab has changed are read one by one. */
const FEW = 20

class Persister implements Persistence {
  private readonly errors = new ReplaySubject<StorageError>(1)
  readonly errors$ = this.errors.asObservable()
  readonly ready: Promise<void>
  private readonly tables: ReadonlyMap<string, Table>
  private readonly channel: BroadcastChannel | undefined
  private readonly stop: () => void
  /** The records that have changed here and are not stored yet, by their key on the shelf. */
  private readonly dirty = new Map<string, RecordPlace>()
  /** Restored data that has taken in the change which made its record dirty. */
  private readonly early = new WeakSet<object>()
  /** Until restoring has finished: the records of which nothing stored is left, even if they have been saved anew. */
  private deletedEarly: Set<string> | undefined = new Set()
  private head: string | undefined
  /** Why nothing more is stored. */
  private fault: StorageError | undefined
  private saving: Promise<void> | undefined
  private isClosed = false

  constructor(
    private readonly database: Database,
    private readonly shelf: StoredRecords,
    private readonly options: PersistOptions & { readonly version: number },
  ) {
    this.tables = database.tablesOf(options.models.map(schemaOf))
    for (const [entity, { rows }] of this.tables) for (const id of rows.keys()) this.touch([entity, indexIdOf(id)])
    const subscription = database.changes$.subscribe((commit) => this.observe(commit))
    this.stop = () => subscription.unsubscribe()
    this.ready = shelf
      .inTurn(() => this.restore())
      .catch((error) => this.errors.next((this.fault = storageError(error))))
    this.channel = channelTo<RecordPlace[]>(shelf.name, (places) => {
      shelf.inTurn(() => this.refresh(places)).catch((error) => this.errors.next(storageError(error)))
    })
    this.flush().catch(() => undefined)
  }

  flush(): Promise<void> {
    return (this.saving ??= this.shelf.inTurn(() => {
      this.saving = undefined
      return this.save()
    }))
  }

  close(): void {
    this.database.notifier.whenIdle(this.stop)
    this.isClosed = true
    const finish = (): void => {
      this.channel?.close()
      this.errors.complete()
    }
    this.flush().then(finish, finish)
  }

  private observe({ changes, kind, author }: ChangeSet): void {
    if (author === this || this.fault || kind === 'timeTravel') return
    for (const { table, row, after } of changes) {
      if (!this.tables.has(table.schema.entity)) continue
      const place = [table.schema.entity, indexIdOf(row.id)] as const
      this.touch(place)
      if (!after) this.deletedEarly?.add(StoredRecords.keyOf(...place))
    }
    // A fault has been reported on the stream.
    if (this.dirty.size > 0) this.flush().catch(() => undefined)
  }

  private touch(place: RecordPlace): void {
    this.dirty.set(StoredRecords.keyOf(...place), place)
  }

  private async restore(): Promise<void> {
    const { shelf } = this
    const { version, migrate } = this.options
    const contents = await shelf.read()
    const stored = Number(headOf(contents)?.version ?? NaN)
    if (stored > version) {
      throw new StorageError(
        'STORAGE_NEWER',
        `The storage is at version ${stored}, and the app at ${version}. Update the app.`,
      )
    }
    let { records } = contents
    this.head = contents.entries.get('head')
    if (stored !== version) {
      if (migrate && stored < version) {
        for (const { entity, id } of records) shelf.setRecord(entity, id, undefined)
        records = await migrated(records, stored, migrate, this.tables, this.database.context.markRules())
        for (const { entity, id, data } of records) shelf.setRecord(entity, id, data)
      }
      const head = JSON.stringify({ format: FORMAT, version, id: nanoid() })
      shelf.set('head', head)
      if (!(await shelf.save(['head', this.head]))) {
        // Another tab has got there first.
        shelf.discard(() => true)
        return this.restore()
      }
      this.head = head
    }
    const damaged =
      contents.damaged.length +
      this.reveal(
        records.map((record) => this.underEarlyWrite(record)),
        [],
      )
    this.deletedEarly = undefined
    if (damaged > 0) this.errors.next(damage(`${damaged} of its records`))
  }

  /** A record that was saved before it was restored has defaults where the write said nothing. Those give way. */
  private underEarlyWrite(stored: SavedRecord): SavedRecord {
    const { entity, id, data } = stored
    const key = this.dirty.size > 0 && StoredRecords.keyOf(entity, id)
    const table = key && this.dirty.has(key) && !this.deletedEarly!.has(key) ? this.tables.get(entity)! : undefined
    const early = table?.get(tokenOfKey(table.schema, id))
    if (!early) return stored
    const { columnsByName } = schemaOfRecord(early)
    const written = Object.keys(early).filter((name) => !columnsByName.get(name)?.isDefault(peek(early, name)))
    const merged = fillMembers(
      {},
      data,
      written.map((name) => [name, peek(early, name)]),
    )
    this.early.add(merged)
    return { ...stored, data: merged }
  }

  private async refresh(places: readonly RecordPlace[]): Promise<void> {
    if (this.fault || this.isClosed) return
    const wanted = new Map(places.map((place) => [StoredRecords.keyOf(...place), place]))
    const reads = await Promise.all(
      (places.length > FEW ? ['r['] : [...wanted.keys()]).map((start) => this.shelf.read(start)),
    )
    const records = reads
      .flatMap((contents) => contents.records)
      .filter(({ entity, id }) => wanted.delete(StoredRecords.keyOf(entity, id)))
    this.reveal(records, [...wanted.values()])
  }

  /** Puts stored records in the store, except over changes that are newer. It returns how many were unfit. */
  private reveal(records: readonly SavedRecord[], deleted: readonly RecordPlace[]): number {
    const { database, dirty, tables } = this

    // Once closed it hears of no writes, so any record may be newer.
    const tableFor = (entity: string, id: string): Table | undefined =>
      this.isClosed || (dirty.size > 0 && dirty.has(StoredRecords.keyOf(entity, id))) ? undefined : tables.get(entity)
    const restorations: Restoration[] = []
    let unfit = 0
    for (const [entity, id] of deleted) {
      const table = tableFor(entity, id)
      if (table) restorations.push([table, tokenOfKey(table.schema, id), undefined])
    }
    for (const { entity, id, data } of records) {
      const table = this.early.has(data) ? tables.get(entity) : tableFor(entity, id)
      const token = table && tokenAt(data, table.schema.keyFields)
      if (table && (token === undefined || indexIdOf(token) !== id)) unfit++
      else if (table) restorations.push([table, token!, data])
    }
    restoreRecords(database, restorations, { origin: 'remote', author: this })
    return unfit
  }

  private async save(): Promise<void> {
    if (this.fault) throw this.fault
    const places = [...this.dirty.values()]
    this.dirty.clear()
    for (const [entity, id] of places) {
      const table = this.tables.get(entity)!
      this.shelf.setRecord(entity, id, table.get(tokenOfKey(table.schema, id)))
    }
    try {
      if (!(await this.shelf.save(['head', this.head]))) {
        throw (this.fault = new StorageError(
          'STORAGE_CHANGED',
          'The storage has been cleared, or migrated by a newer tab.',
        ))
      }
    } catch (error) {
      for (const place of places) this.touch(place)
      this.errors.next(storageError(error))
      throw storageError(error)
    }
    if (places.length > 0) this.channel?.postMessage(places)
  }
}
