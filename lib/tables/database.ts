import { Observable, Subject } from 'rxjs'
import type { Subscriber, TeardownLogic } from 'rxjs'
import type { WriteContext } from '../model/column.js'
import { DefinitionError, describeValue, WriteError } from '../model/errors.js'
import type { Token } from '../model/key.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { equalValues } from '../model/value.js'
import { Notifier } from './notifier.js'
import type { Origin, Row } from './row.js'
import { SnapshotFeed } from './snapshot.js'
import type { TableSnapshot } from './snapshot.js'
import { Table } from './table.js'

export interface Change {
  readonly table: Table
  readonly row: Row
  readonly before: StoredRecord | undefined
  after: StoredRecord | undefined
}

/** What one transaction did: one net change for each record. */
export interface ChangeSet {
  readonly version: number
  readonly origin: Origin
  readonly changes: readonly Change[]
}

/** A store's tables, and the transactions that change them. */
export class Database {
  readonly notifier = new Notifier()
  readonly tables = new Map<string, Table>()
  /** The commits made after subscribing, in order, each after the live queries that it changed. */
  readonly changes$ = new Observable<ChangeSet>((subscriber) => {
    const { version } = this
    return this.commits.subscribe((commit) => commit.version > version && subscriber.next(commit))
  })
  /** Called with a table when it is first used. */
  onOpen: ((table: Table) => void) | undefined
  /** Called at each commit before anyone is notified, with the watchers already told. */
  onCommit: (() => void) | undefined
  /** The number of commits so far. */
  version = 0
  origin: Origin = 'local'
  /** While above zero, a query is running the user's predicates, and writes are refused. */
  reading = 0
  private readonly commits = new Subject<ChangeSet>()
  private depth = 0
  private readonly compensations: (() => void)[] = []
  private journal: Change[] = []

  constructor(readonly context: WriteContext) {}

  get inTransaction(): boolean {
    return this.depth > 0
  }

  table({ root, model }: Schema): Table {
    let table = this.tables.get(root.entity)
    if (!table) {
      table = new Table(root)
      this.onOpen?.(table)
      this.tables.set(root.entity, table)
    } else if (table.schema !== root) {
      const reason = `${table.schema.model.name} and ${model.name} are unrelated but share this entity name. Rename one.`
      throw new DefinitionError('DUPLICATE_ENTITY', reason, { entity: root.entity })
    }
    return table
  }

  /** Runs a task now or, inside a transaction, at its end. Writes that it makes are announced after it returns. */
  whenCommitted(task: () => void): void {
    this.notifier.hold()
    try {
      if (this.inTransaction) this.notifier.enqueue(task)
      else task()
    } finally {
      this.notifier.release()
    }
  }

  /** A stream of committed state: `open` never sees half a transaction. */
  stream<T>(open: (subscriber: Subscriber<T>) => TeardownLogic): Observable<T> {
    return new Observable((subscriber) =>
      this.whenCommitted(() => {
        try {
          if (!subscriber.closed) subscriber.add(open(subscriber))
        } catch (error) {
          subscriber.error(error)
        }
      }),
    )
  }

  snapshots(table: Table): Observable<TableSnapshot<StoredRecord>> {
    return this.stream((subscriber) => (table.feed ??= new SnapshotFeed(table, this.notifier)).follow(subscriber))
  }

  transact<T>(work: () => T, origin?: Origin): T {
    this.begin(origin)
    const savepoint = this.journal.length
    const compensated = this.compensations.length
    try {
      return work()
    } catch (error) {
      this.rollBack(savepoint)
      for (const compensate of this.compensations.splice(compensated).reverse()) compensate()
      throw error
    } finally {
      this.end()
    }
  }

  /** Stores a record, or deletes one. Only for use inside `transact`. */
  write(table: Table, row: Row, record: StoredRecord | undefined): void {
    if (row.record === record) return
    this.journal.push({ table, row, before: row.record, after: record })
    table.replace(row, record)
  }

  /** Like `write`, for a key that may have no row yet. */
  writeAt(table: Table, id: Token, record: StoredRecord | undefined): void {
    const row = table.rows.get(id) ?? (record && table.addRow(id))
    if (row) this.write(table, row, record)
  }

  /** For state outside the tables that a transaction changes: runs if the transaction is rolled back. */
  onRollBack(compensate: () => void): void {
    this.compensations.push(compensate)
  }

  private begin(origin: Origin | undefined): void {
    if (this.reading > 0) {
      throw new WriteError(
        'WRITE_IN_QUERY',
        'A predicate or sort key wrote to the store. Write in a subscriber instead.',
      )
    }
    if (origin !== undefined && origin !== 'local' && origin !== 'remote') {
      throw new WriteError('BAD_TRANSACTION', `${describeValue(origin)} is no origin. Give 'local' or 'remote'.`)
    }
    if (this.depth === 0) this.origin = origin ?? 'local'
    else if (origin !== undefined && origin !== this.origin) {
      throw new WriteError(
        'BAD_TRANSACTION',
        `A ${origin} write cannot join a ${this.origin} transaction. Make it afterwards.`,
      )
    }
    this.depth++
    this.notifier.hold()
  }

  private rollBack(savepoint: number): void {
    const undone = this.journal.splice(savepoint).reverse()
    for (const { table, row, before } of undone) table.replace(row, before)
    // An empty row that was never committed is dropped with the others at the end.
    for (const { table, row } of undone)
      if (!row.record) this.journal.push({ table, row, before: undefined, after: undefined })
  }

  private end(): void {
    try {
      if (--this.depth > 0) return
      if (this.compensations.length > 0) this.compensations.length = 0
      if (this.journal.length > 0) this.commit()
    } finally {
      this.notifier.release()
    }
  }

  private commit(): void {
    const changes = this.netChanges()
    if (changes.length === 0) return
    const version = ++this.version
    for (const { table, row, before } of changes) {
      if (table.version !== version) table.committed(version)
      table.route(row, before)
    }
    this.onCommit?.()
    if (this.commits.observed) {
      const commit = { version, origin: this.origin, changes }
      this.notifier.enqueue(() => this.commits.next(commit))
    }
  }

  /** Empties the journal into one change for each row, and puts back the records that ended as they began. */
  private netChanges(): Change[] {
    const { journal } = this
    this.journal = []
    const stamp = (this.version + 1) * 2 + (this.origin === 'remote' ? 1 : 0)
    const undone: [Row, number][] = []
    let kept = 0
    for (const change of journal) {
      const { table, row, before, after } = change
      if (row.stamp === stamp) continue
      const unchanged = before === row.record || (after !== row.record && sameRecord(before, row.record))
      if (unchanged) undone.push([row, row.stamp])
      row.stamp = stamp
      if (unchanged) table.replace(row, before)
      else journal[kept++] = change
      change.after = row.record
      if (!row.record) table.rows.delete(row.id)
    }
    for (const [row, former] of undone) row.stamp = former
    if (kept < journal.length) journal.length = kept
    return journal
  }
}

function sameRecord(a: StoredRecord | undefined, b: StoredRecord | undefined): boolean {
  return a?.constructor === b?.constructor && equalValues(a, b)
}
