import { ReplaySubject, Subscription } from 'rxjs'
import { schemaOf } from '../model/schema.js'
import { fillMembers } from '../patches/members.js'
import { damage, recordKey, RECORDS } from '../storage/format.js'
import type { SavedRecord, StorageContents } from '../storage/format.js'
import { migrated } from '../storage/migration.js'
import type { EntityStorage, StorageError } from '../storage/storage.js'
import { StoredRecords } from '../storage/stored-records.js'
import type { SaveOutcome } from '../storage/stored-records.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { inInsertionOrder } from '../tables/lookup.js'
import { restoreRecords } from '../tables/restore-records.js'
import type { Table } from '../tables/table.js'
import { requireTravelling } from '../tables/travelling.js'
import { indexIdOf, tokenAt, tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { writtenFields } from './early-writes.js'
import type { Persistence, PersistOptions } from './options.js'
import { StoredOrder } from './stored-order.js'

type EntityAndId = readonly [entity: string, indexId: string]

/** Up to this many records that another tab has changed are read one by one. For more, all records are read. */
const FEW = 20

/** Keeps some tables equal to their stored records. Tabs tell each other which records they have saved. */
export class Persister implements Persistence {
  private readonly errors = new ReplaySubject<StorageError>(1)
  readonly errors$ = this.errors.asObservable()
  readonly ready: Promise<void>
  private readonly records: StoredRecords<EntityAndId[]>
  private readonly tables: ReadonlyMap<string, Table>
  private readonly commits = new Subscription()
  /** Until restoring has finished: the keys of the records that were deleted, even if they have been saved anew. */
  private deletedEarly: Set<string> | undefined = new Set()
  private readonly order: StoredOrder
  private isClosed = false

  constructor(
    private readonly database: Database,
    storage: EntityStorage,
    { models, version, migrate }: PersistOptions & { readonly version: number },
  ) {
    database.leavePast?.()
    const tables = (this.tables = database.tablesOf(models.map(schemaOf)))
    this.commits.add(requireTravelling(tables.values()))
    const records = (this.records = new StoredRecords<EntityAndId[]>(storage, 'local', {
      beforeSave(): (outcome: SaveOutcome) => void {
        const changed = records.hasOtherTabs ? records.unsavedRecords : []
        return (outcome) => {
          if (outcome === 'saved' && changed.length > 0) records.post(changed.map(({ entity, id }) => [entity, id]))
        }
      },
      message: (changed) => void records.attempt(() => this.refresh(changed)),
      error: (error) => this.errors.next(error),
    }))
    this.order = new StoredOrder(records.partition, tables.values())
    for (const table of tables.values()) for (const { id } of inInsertionOrder(table.rows)) this.note(table, id)
    this.commits.add(database.commits$.subscribe((commit) => this.observe(commit)))
    this.ready = records.open((contents) => this.restore(contents), {
      version,
      migrate:
        migrate &&
        (async (contents, from) => ({
          records: await migrated(contents.records, { migrate, from, tables, rules: database.context.markRules() }),
        })),
    })
    void records.save()
  }

  flush(): Promise<void> {
    const flushed = this.records.save().then((fault) => fault && Promise.reject(fault))
    // The fault is on `errors$` too, so a caller need not handle it.
    flushed.catch(() => undefined)
    return flushed
  }

  close(): void {
    this.database.notifier.whenIdle(() => this.commits.unsubscribe())
    this.isClosed = true
    void this.records.close().then(() => this.errors.complete())
  }

  private observe(commit: ChangeSet): void {
    const { changes, kind, author } = commit
    if (author === this || this.records.isStopped || kind === 'timeTravel') return this.order.pass(commit)
    this.order.noteDeletes(commit)
    for (const { table, row, after } of changes) {
      if (!this.tables.has(table.schema.entity)) continue
      this.note(table, row.id)
      if (!after) this.deletedEarly?.add(recordKey(table.schema.entity, indexIdOf(row.id)))
    }
    for (const [table, row] of this.order.outOfPlace(commit)) {
      // Deleting a stored record is what gives it the last place.
      this.records.setRecord(table.schema.entity, indexIdOf(row.id), () => undefined)
      this.note(table, row.id)
    }
    if (this.records.hasUnsaved) void this.records.save()
  }

  private note(table: Table, id: Token): void {
    this.records.setRecord(table.schema.entity, indexIdOf(id), () => {
      this.database.leavePast?.()
      return table.get(id)
    })
  }

  private restore({ records, damaged }: StorageContents): void {
    const unfit = this.takeIn(records, [])
    this.deletedEarly = undefined
    if (damaged.length + unfit > 0) this.errors.next(damage(`${damaged.length + unfit} of its records`))
  }

  /** Takes in the records that another tab has saved or deleted. */
  private async refresh(changed: readonly EntityAndId[]): Promise<void> {
    if (this.isClosed) return
    const missing = new Map(changed.map((each) => [recordKey(...each), each]))
    const starts = changed.length > FEW ? [RECORDS] : [...missing.keys()]
    const reads = await Promise.all(starts.map((start) => this.records.partition.read(start)))
    const found = reads
      .flatMap(({ records }) => records)
      .filter(({ entity, id }) => missing.delete(recordKey(entity, id)))
    this.takeIn(found, [...missing.values()])
  }

  /** Puts stored records in the store, except over newer changes. It returns how many did not hold their own key. */
  private takeIn(saved: readonly SavedRecord[], deleted: readonly EntityAndId[]): number {
    let unfit = 0
    restoreRecords(this.database, { origin: 'remote', author: this }, (putBack) => {
      for (const [entity, id] of deleted) {
        const table = this.tables.get(entity)
        if (table && !this.isNewerHere(entity, id)) putBack(table, tokenOfKey(table.schema, id), undefined)
      }
      for (const record of saved) {
        const { entity, id } = record
        const table = this.tables.get(entity)
        const data = table && (this.isNewerHere(entity, id) ? this.underEarlyWrite(table, record) : record.data)
        if (!data) continue
        const token = tokenAt(data, table.schema.keyFields)
        if (token === undefined || indexIdOf(token) !== id) unfit++
        else putBack(table, token, data)
      }
    })
    return unfit
  }

  /** A stored record with the fields that were written before it was restored. Undefined if it has been replaced. */
  private underEarlyWrite(table: Table, { entity, id, data }: SavedRecord): Data | undefined {
    const key = recordKey(entity, id)
    if (!this.deletedEarly || this.deletedEarly.has(key) || !this.records.isUnsaved(key)) return undefined
    const early = table.get(tokenOfKey(table.schema, id))
    return early && fillMembers({}, data, writtenFields(table.schema, early))
  }

  /** Once it is closed it hears of no writes, so any record may be newer than the stored one. */
  private isNewerHere(entity: string, id: string): boolean {
    return this.isClosed || (this.records.hasUnsaved && this.records.isUnsaved(recordKey(entity, id)))
  }
}
