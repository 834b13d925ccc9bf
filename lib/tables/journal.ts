import type { StoredRecord } from '../model/record.js'
import { equalValues } from '../values/equality.js'
import { setSeen } from './row.js'
import type { Row } from './row.js'
import type { Table } from './table.js'

/** Arrays that have grown past this length are replaced after the commit, to free their memory. */
const KEPT_CAPACITY = 1024

/** The writes of the open transaction. It is three arrays, so that a write makes no object that must be collected. */
export class Journal {
  length = 0
  tables: Table[] = []
  rows: Row[] = []
  befores: (StoredRecord | undefined)[] = []
  /** The number of entries that came in batches of new rows, unless some have been taken back. */
  private inBatches = 0

  add(table: Table, row: Row, before: StoredRecord | undefined): void {
    const at = this.length++
    this.tables[at] = table
    this.rows[at] = row
    this.befores[at] = before
  }

  addNew(table: Table, rows: readonly Row[]): void {
    const from = this.length
    this.length += rows.length
    this.inBatches += rows.length
    // Room is made at once, which saves growing step by step.
    if (this.length > this.rows.length) this.tables.length = this.rows.length = this.befores.length = this.length
    this.tables.fill(table, from, this.length)
    for (let at = 0; at < rows.length; at++) this.rows[from + at] = rows[at]!
  }

  /**
   * Takes back the writes from `savepoint` on. Their entries stay, so that `collapse` removes the rows that they added.
   */
  rollBack(savepoint: number): void {
    this.inBatches = 0
    for (let at = this.length - 1; at >= savepoint; at--) this.tables[at]!.replace(this.rows[at]!, this.befores[at])
  }

  /** Leaves one entry for each row that has changed, and puts back the records that ended as they began. */
  collapse(): void {
    const { tables, rows, befores, length } = this
    // New rows of batches repeat no row and delete none, and neither does a single write that stores a record.
    if (length === this.inBatches || (length === 1 && rows[0]!.record && rows[0]!.record !== befores[0])) return
    const rewritten = this.markRows()
    let kept = 0
    for (let at = 0; at < length; at++) {
      const row = rows[at]!
      // A row's first entry has what it held before the transaction.
      if (!setSeen(row, false)) continue
      const table = tables[at]!
      const before = befores[at]
      if (rewritten?.has(row) && sameRecord(before, row.record)) table.replace(row, before)
      if (!row.record) table.rows.delete(row.id)
      if (before === row.record) continue
      if (kept < at) [tables[kept], rows[kept], befores[kept]] = [table, row, before]
      kept++
    }
    this.cut(kept)
  }

  clear(): void {
    if (this.rows.length > KEPT_CAPACITY) [this.tables, this.rows, this.befores] = [[], [], []]
    else this.cut(0)
    this.length = this.inBatches = 0
  }

  /**
   * Marks every row as seen, and returns those that were written twice. This loop has a function of its own: V8 may
   * compile a long first run of it together with code that has never run, and then bails out of that at every commit.
   */
  private markRows(): Set<Row> | undefined {
    const { rows, length } = this
    let rewritten: Set<Row> | undefined
    for (let at = 0; at < length; at++) if (setSeen(rows[at]!, true)) (rewritten ??= new Set()).add(rows[at]!)
    return rewritten
  }

  private cut(length: number): void {
    // Emptying the slots frees their records but keeps the arrays' capacity. No slot past `length` is ever read.
    while (this.length > length) this.rows[--this.length] = this.befores[this.length] = undefined as never
  }
}

function sameRecord(a: StoredRecord | undefined, b: StoredRecord | undefined): boolean {
  return a?.constructor === b?.constructor && equalValues(a, b)
}
