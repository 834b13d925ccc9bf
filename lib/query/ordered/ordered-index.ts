import type { StoredRecord } from '../../model/record.js'
import { EVERY_ROW } from '../../tables/lookup.js'
import type { Row } from '../../tables/row.js'
import type { RowFollower, Table } from '../../tables/table.js'
import { peek } from '../../values/container.js'
import { tokenColumn } from './index-column.js'
import type { IndexColumn } from './index-column.js'
import { IndexEntries } from './index-entries.js'

/** Moving one row in an index costs about as much as building it for this many rows. */
const ROWS_PER_MOVE = 16
/** A declared index takes in its writes once this many have gathered. */
const DECLARED_BACKLOG = 256
/** An index is unused once at least this many writes and queries of its table have passed it by. */
const MIN_IDLE = 1024

/**
 * An index that keeps a table's rows in order. A write only notes the row, and the next read moves it. So a write stays
 * cheap, and once so many have gathered that a rebuild is cheaper, the index lets go of its entries until it is read.
 */
export class OrderedIndex implements RowFollower {
  /** The live queries that read it. */
  readers = 0
  /** The writes and queries of the table since it was last read. */
  idle = 0
  private entries: IndexEntries | undefined = undefined
  /** The rows that have been written since the last read, and what each held before. */
  private written: Row[] = []
  private befores: (StoredRecord | undefined)[] = []

  constructor(
    private readonly table: Table,
    readonly columns: readonly IndexColumn[],
    /** Whether ties go by insertion, as in a query without an order, and not by primary key. */
    readonly isByInsertion: boolean,
    readonly isDeclared: boolean,
  ) {}

  get isNeeded(): boolean {
    return this.isDeclared || this.readers > 0
  }

  get isUnused(): boolean {
    return !this.isNeeded && this.idle > MIN_IDLE + this.table.size / ROWS_PER_MOVE
  }

  /** The entries as the table is now, inside a transaction too. They are valid until the next write. */
  read(): IndexEntries {
    this.idle = 0
    if (this.entries) return this.catchUp(this.entries)
    const { table, columns, isByInsertion } = this
    const all = isByInsertion ? columns : [...columns, ...keyParts(table)]
    this.entries = new IndexEntries(all, isByInsertion, table.scan.rows(EVERY_ROW))
    table.followers = [...table.followers, this]
    return this.entries
  }

  update(row: Row, before: StoredRecord | undefined): void {
    this.idle++
    if (!this.entries) return
    if (this.isUnused) return this.release()
    if (!changesAny(this.columns, before, row.record)) return
    this.befores.push(before)
    if (this.written.push(row) > DECLARED_BACKLOG + this.table.size / ROWS_PER_MOVE) this.release()
  }

  forget(): void {
    if (this.isByInsertion) this.release()
  }

  committed(): void {
    if (this.isDeclared && this.written.length >= DECLARED_BACKLOG) this.catchUp(this.entries!)
  }

  /** Frees the entries, and stops following the table. */
  release(): void {
    this.table.followers = this.table.followers.filter((follower) => follower !== this)
    this.entries = undefined
    this.written = []
    this.befores = []
  }

  private catchUp(entries: IndexEntries): IndexEntries {
    const { written, befores } = this
    if (written.length === 0) return entries
    // All go out before any comes in, because a new row may have the id of a deleted one.
    written.forEach((row, at) => befores[at] && entries.remove(row, befores[at]))
    for (const row of written) if (row.record) entries.add(row)
    this.written = []
    this.befores = []
    return entries
  }
}

/** Whether a write adds or deletes a row, or changes the field of one of these columns. */
export function changesAny(
  columns: readonly IndexColumn[],
  before: StoredRecord | undefined,
  after: StoredRecord | undefined,
): boolean {
  if (!before || !after) return true
  for (const { field } of columns) if (peek(before, field) !== peek(after, field)) return true
  return false
}

/** Ties go by each part of a composite key in turn, which the row's id does not show. */
function keyParts({ schema: { keyFields } }: Table): IndexColumn[] {
  return keyFields.length > 1 ? keyFields.map(tokenColumn) : []
}
