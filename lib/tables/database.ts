import { filter, Observable, Subject } from 'rxjs'
import type { Subscriber, TeardownLogic } from 'rxjs'
import { DefinitionError, WriteError } from '../model/errors.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import type { WriteContext } from '../model/write-context.js'
import { describeValue } from '../values/errors.js'
import type { Token } from '../values/key.js'
import type { Change, ChangeSet, CommitLabel, Move } from './commit.js'
import type { Increment, Intent } from './intents.js'
import { Journal } from './journal.js'
import type { FormerKeysHost } from './key-lookup.js'
import { Notifier } from './notifier.js'
import { originOf, seqOf, setOrigin } from './row.js'
import type { Origin, Row } from './row.js'
import { RowUsers } from './row-users.js'
import { SnapshotFeed } from './snapshot.js'
import type { TableSnapshot } from './snapshot.js'
import { Table } from './table.js'

const UNLABELLED: CommitLabel = {}
const NONE: readonly never[] = []

/** A store's tables, and the transactions that change them. */
export class Database implements FormerKeysHost {
  readonly notifier = new Notifier()
  readonly tables = new Map<string, Table>()
  readonly rowUsers = new RowUsers()
  /** The commits made after subscribing, in order, each after the live queries that it changed. */
  readonly commits$ = new Observable<ChangeSet>((subscriber) => {
    const { version } = this
    return this.commits.subscribe((commit) => commit.version > version && subscriber.next(commit))
  })
  /** The commits that change a record, which leaves out those that only move rows. */
  readonly changes$ = this.commits$.pipe(filter(({ changes }) => changes.length > 0))
  /** Tables whose records have been forgotten, as at a logout. Whoever keeps a past of them must drop it too. */
  readonly forgotten = new Subject<ReadonlySet<Table>>()
  /** A record that was saved here as a new one has turned out to exist on a server, so an undo must not delete it. */
  readonly foundElsewhere = new Subject<readonly [Table, Token]>()
  /** A former key is about to name another record. Whoever keeps records that may hold it must translate them now. */
  readonly beforeKeyReuse = new Subject<void>()
  /** The rows that the open transaction has moved. Live queries see it until they have been brought up to date. */
  moves: Move[] = []
  /** Called with a table when it is first used. */
  onOpen: ((table: Table) => void) | undefined
  /** Called at each commit, after its changes have been routed to the watchers and before any subscriber runs. */
  onCommit: (() => void) | undefined
  /** Called after each write, inside its transaction. */
  onWrite: ((table: Table, row: Row, before: StoredRecord | undefined) => void) | undefined
  /** Called after each increment, to note it for the other copies of a shared value too. */
  onIncrement: ((table: Table, row: Row, increment: Increment) => void) | undefined
  /** Set while the devtools show a past state. Whoever is about to write, send or store records calls it first. */
  leavePast: (() => void) | undefined
  formerKeysOf: FormerKeysHost['formerKeysOf']
  /** The number of commits so far. */
  version = 0
  /** The number of the last commit that took back a refused write. */
  lastRollback = 0
  /** The origin of the open transaction. */
  origin: Origin = 'local'
  /** While above zero, a query is running the user's predicates, and writes are refused. */
  reading = 0
  private readonly commits = new Subject<ChangeSet>()
  private label: CommitLabel = UNLABELLED
  private depth = 0
  private quietWrites = 0
  private readonly compensations: (() => void)[] = []
  private readonly journal = new Journal()
  private readonly intents = new Map<Row, Intent[]>()
  private readonly unheld: Change[] = []
  private readonly lastChecks: (() => void)[] = []

  constructor(readonly context: WriteContext) {}

  get inTransaction(): boolean {
    return this.depth > 0
  }

  table({ root, model }: Schema): Table {
    let table = this.tables.get(root.entity)
    if (!table) {
      table = new Table(root, this.context, this)
      this.onOpen?.(table)
      this.tables.set(root.entity, table)
    } else if (table.schema !== root) {
      const reason = `${table.schema.model.name} and ${model.name} are unrelated but share this entity name. Rename one.`
      throw new DefinitionError('DUPLICATE_ENTITY', reason, { entity: root.entity })
    }
    return table
  }

  /** By entity. */
  tablesOf(schemas: readonly Schema[]): Map<string, Table> {
    return new Map(schemas.map((schema) => [schema.root.entity, this.table(schema)]))
  }

  /** Runs a task now or, inside a transaction, at its end. Writes that it makes are announced after it returns. */
  whenCommitted(task: () => void): void {
    if (this.inTransaction) this.notifier.enqueue(task)
    else this.notifier.deliver(task)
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

  /** Makes the writes of `work` one commit, or part of the open transaction. If it throws, they are taken back. */
  transact<T>(work: () => T, label = UNLABELLED): T {
    this.begin(label)
    const savepoint = this.journal.length
    const compensated = this.compensations.length
    try {
      const result = work()
      if (this.depth === 1 && this.lastChecks.length > 0) for (const check of this.lastChecks) check()
      return result
    } catch (error) {
      this.journal.rollBack(savepoint)
      for (const compensate of this.compensations.splice(compensated).reverse()) compensate()
      throw error
    } finally {
      this.end()
    }
  }

  /** Runs writes that are not to start a sync. A commit is quiet only if all its writes were made in this way. */
  quietly<T>(work: () => T): T {
    return this.transact(() => {
      const loud = this.journal.length - this.quietWrites
      const result = work()
      this.quietWrites = this.journal.length - loud
      return result
    })
  }

  /** Stores a record, or deletes one. Only for use inside `transact`. */
  write(table: Table, row: Row, record: StoredRecord | undefined): void {
    const before = row.record
    if (before === record) return
    this.journal.add(table, row, before)
    table.replace(row, record)
    if (record) table.check?.(record)
    this.onWrite?.(table, row, before)
  }

  /**
   * Like `write`, for many rows from `table.newRow`. It cuts the array before the first row that repeats a key. The
   * caller must not change the array afterwards, because the journal may keep it.
   */
  insert(table: Table, rows: Row[]): void {
    table.insert(rows)
    this.journal.addNew(table, rows)
    if (table.check) for (const row of rows) table.check(row.record!)
    if (this.onWrite) for (const row of rows) this.onWrite(table, row, undefined)
  }

  /** Gives a row another place in insertion order. Only for use inside `transact`. */
  move(table: Table, row: Row, seq: number): void {
    const former = seqOf(row)
    if (former === seq) return
    this.moves.push({ table, row, seq: former })
    table.move(row, seq)
    this.onRollBack(() => {
      this.moves.pop()
      table.move(row, former)
    })
  }

  /** Notes what a write to a row has meant. Only for use inside `transact`. */
  noteIntent(row: Row, intent: Intent): void {
    if (!this.intents.get(row)?.push(intent)) this.intents.set(row, [intent])
    this.onRollBack(() => this.intents.get(row)!.pop())
  }

  noteIncrement(table: Table, row: Row, increment: Increment | undefined): void {
    if (!increment) return
    this.noteIntent(row, increment)
    this.onIncrement?.(table, row, increment)
  }

  /** Notes a write to a record that a server may have. Only for use inside `transact`. */
  writeUnheld(change: Change): void {
    this.unheld.push(change)
    this.onRollBack(() => this.unheld.pop())
  }

  /** Runs a check when the outermost transaction has made all its writes. If it throws, they are taken back. */
  checkLast(check: () => void): void {
    this.lastChecks.push(check)
  }

  /** For state outside the tables that a transaction changes: runs if the transaction is rolled back. */
  onRollBack(compensate: () => void): void {
    this.compensations.push(compensate)
  }

  private begin(label: CommitLabel): void {
    const { origin, name } = label
    if (this.reading > 0) {
      throw new WriteError(
        'WRITE_IN_QUERY',
        'A predicate or sort key wrote to the store. Write in a subscriber instead.',
      )
    }
    if (origin !== undefined && origin !== 'local' && origin !== 'remote') {
      throw new WriteError('BAD_TRANSACTION', `${describeValue(origin)} is no origin. Give 'local' or 'remote'.`)
    }
    if (this.depth === 0) {
      if (label.kind !== 'timeTravel') this.leavePast?.()
      this.origin = origin ?? 'local'
      this.label = label
      this.quietWrites = 0
    } else if (origin !== undefined && origin !== this.origin) {
      throw new WriteError(
        'BAD_TRANSACTION',
        `A ${origin} write cannot join a ${this.origin} transaction. Make it afterwards.`,
      )
    } else if (name !== undefined) this.label = { ...this.label, name: this.label.name ?? name }
    this.depth++
    this.notifier.hold()
  }

  private end(): void {
    try {
      if (--this.depth > 0) return
      if (this.compensations.length > 0) this.compensations.length = 0
      if (this.lastChecks.length > 0) this.lastChecks.length = 0
      if (this.journal.length + this.moves.length + this.unheld.length > 0) this.commit()
      if (this.intents.size > 0) this.intents.clear()
    } finally {
      this.notifier.release()
    }
  }

  private commit(): void {
    const { journal, origin, label } = this
    const unheld = this.unheld.length > 0 ? this.unheld.splice(0) : NONE
    const quiet = this.quietWrites === journal.length && unheld.length === 0
    journal.collapse()
    const { tables, rows, befores, length, batch } = journal
    const moves = this.moves.length > 0 ? this.moves : NONE
    if (length + moves.length + unheld.length === 0) return journal.clear()
    const version = ++this.version
    if (label.isRollback) this.lastRollback = version
    const changes: Change[] | undefined = this.commits.observed ? [] : undefined
    if (batch) batch.rows.forEach((row) => this.commitRow(batch.table, row, undefined, changes))
    else for (let at = 0; at < length; at++) this.commitRow(tables[at]!, rows[at]!, befores[at], changes)
    for (const { table, row } of moves) {
      if (table.version !== version) table.committed(version)
      if (row.record) table.route(row, row.record)
    }
    journal.clear()
    this.onCommit?.()
    if (moves.length > 0) this.moves = []
    if (!changes) return
    // The label is not spread, because V8 takes microseconds to add members to a spread copy.
    const commit = {
      version,
      origin,
      changes,
      moves,
      unheld,
      quiet,
      name: label.name,
      kind: label.kind,
      author: label.author,
    }
    this.notifier.enqueue(() => this.commits.next(commit))
  }

  private commitRow(table: Table, row: Row, before: StoredRecord | undefined, changes: Change[] | undefined): void {
    const { origin, version } = this
    const intents = this.intents.size > 0 ? this.intents.get(row) : undefined
    // Time travel is taken back before anything else happens, so what a later link has to send stays as it is.
    if (this.label.kind !== 'timeTravel') {
      if (origin === 'remote' && table.remoteVersions.size > 0) table.remoteVersions.delete(row.id)
      else if (origin === 'local' && originOf(row) === 'remote') table.remoteVersions.set(row.id, before!)
      if (!table.isSynced && (intents || table.unsentIntents.size > 0)) table.keepIntents(row, before, origin, intents)
      setOrigin(row, origin)
    }
    if (table.version !== version) table.committed(version)
    table.route(row, before)
    changes?.push({ table, row, before, after: row.record, intents })
  }
}
