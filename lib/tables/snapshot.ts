import { BehaviorSubject } from 'rxjs'
import type { Subscriber, Subscription } from 'rxjs'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { tokenOfKey } from '../values/key.js'
import type { Key, Token } from '../values/key.js'
import type { KeyLookup } from './key-lookup.js'
import type { Notifier } from './notifier.js'
import { byInsertion } from './row.js'
import type { Row } from './row.js'
import type { TableRows } from './table-rows.js'

/** An entity's records as one commit left them. It never changes. Hidden fields are present. */
export interface TableSnapshot<T> extends Iterable<T> {
  readonly size: number
  /** Returns the record with this key, or undefined. */
  get(key: Key): T | undefined
  /** Whether there is a record with this key. */
  has(key: Key): boolean
  /** The records in insertion order, which is also what iterating the snapshot gives. */
  values(): IterableIterator<T>
}

type FormerRow = Readonly<Row>

/** The former contents of the rows that were written between one snapshot and the next. */
interface LaterWrites {
  readonly rows: Map<Token, FormerRow>
  next?: LaterWrites
}

interface LiveTable {
  readonly schema: Schema
  readonly rows: TableRows
  readonly byKey: KeyLookup
  readonly size: number
}

/**
 * A snapshot is the live table seen through the writes made since, so taking one copies nothing. The links run from
 * old to new, so the table keeps no snapshot alive. Iterating one gives it a copy of its own and cuts its links.
 */
class Snapshot implements TableSnapshot<StoredRecord> {
  readonly size: number
  readonly #table: LiveTable
  #state: LaterWrites | Map<Token, StoredRecord>

  constructor(table: LiveTable, since: LaterWrites) {
    this.size = table.size
    this.#table = table
    this.#state = since
    Object.freeze(this)
  }

  get(key: Key): StoredRecord | undefined {
    const { schema, byKey } = this.#table
    const id = tokenOfKey(schema, key)
    let record = this.#recordAt(id)
    const later = byKey.formerKeys?.laterIds(id)
    if (later) for (const each of later) record ??= this.#recordAt(each)
    return record
  }

  has(key: Key): boolean {
    return this.get(key) !== undefined
  }

  values(): IterableIterator<StoredRecord> {
    return this.#records().values()
  }

  [Symbol.iterator](): IterableIterator<StoredRecord> {
    return this.values()
  }

  #recordAt(id: Token): StoredRecord | undefined {
    if (this.#state instanceof Map) return this.#state.get(id)
    let steps = 0
    for (let since: LaterWrites | undefined = this.#state; since; since = since.next) {
      const version = since.rows.get(id)
      if (version) return version.record
      if (++steps > 64 + this.size) return this.#records().get(id)
    }
    return this.#table.rows.get(id)?.record
  }

  #records(): Map<Token, StoredRecord> {
    if (this.#state instanceof Map) return this.#state
    const past = new Map<Token, FormerRow>()
    for (let since: LaterWrites | undefined = this.#state; since; since = since.next) {
      for (const [id, version] of since.rows) if (!past.has(id)) past.set(id, version)
    }
    const versions = [...this.#table.rows.values().filter(({ id }) => !past.has(id)), ...past.values()]
    const records = new Map<Token, StoredRecord>()
    for (const { id, record } of versions.sort(byInsertion)) if (record) records.set(id, record)
    return (this.#state = records)
  }
}

/** An entity's BehaviorSubject, and the log that keeps its snapshots true. */
export class SnapshotFeed {
  private since: LaterWrites = { rows: new Map() }
  private latest: Snapshot
  private readonly subject: BehaviorSubject<Snapshot>

  constructor(
    private readonly table: LiveTable,
    private readonly notifier: Notifier,
  ) {
    this.latest = new Snapshot(table, this.since)
    this.subject = new BehaviorSubject(this.latest)
  }

  /** Called before a row is written. */
  remember({ id, record, bits }: Row): void {
    if (!this.since.rows.has(id)) this.since.rows.set(id, { id, record, bits })
  }

  /** Called when a commit has changed the table. */
  advance(): void {
    this.since = this.since.next = { rows: new Map() }
    const snapshot = (this.latest = new Snapshot(this.table, this.since))
    this.notifier.enqueue(() => this.subject.next(snapshot))
  }

  /**
   * While notifications are queued, the subject is behind the table. So a new subscriber is given the newest snapshot
   * at once, and skips the subject's values until that one has passed.
   */
  follow(subscriber: Subscriber<TableSnapshot<StoredRecord>>): Subscription {
    // The variable is cleared once the subject has caught up, because a snapshot keeps every later change alive.
    let awaited: Snapshot | undefined = this.latest
    subscriber.next(awaited)
    return this.subject.subscribe((snapshot) => {
      if (!awaited) subscriber.next(snapshot)
      else if (snapshot === awaited) awaited = undefined
    })
  }
}
