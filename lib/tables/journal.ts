import type { StoredRecord } from '../model/record.js'
import { equalValues } from '../values/equality.js'
import { setSeen } from './row.js'
import type { Row } from './row.js'
import type { Table } from './table.js'

/** Arrays that have grown past this length are replaced after the commit, to free their memory. */
const KEPT_CAPACITY = 1024

/** The writes of the open transaction. Entries lie in three arrays, so that a write makes no object to collect. */
export class Journal {
  length = 0
  tables: Table[] = []
  rows: Row[] = []
  befores: (StoredRecord | undefined)[] = []
  /** The rows of an insert that is the only write so far. They get entries if another write or a rollback follows. */
  batch: { readonly table: Table; readonly rows: readonly Row[] } | undefined = undefined

  add(table: Table, row: Row, before: StoredRecord | undefined): void {
    if (this.batch) this.enterBatch()
    const at = this.length++
    this.tables[at] = table
    this.rows[at] = row
    this.befores[at] = before
  }

  /** The array must not be changed until the transaction ends. */
  addNew(table: Table, rows: readonly Row[]): void {
    if (this.length > 0) for (const row of rows) this.add(table, row, undefined)
    else if ((this.length = rows.length) > 0) this.batch = { table, rows }
  }

  /**
   * Takes back the writes from `savepoint` on. Their entries stay, so that `collapse` removes the rows that they added.
   */
  rollBack(savepoint: number): void {
    if (this.batch) this.enterBatch()
    for (let at = this.length - 1; at >= savepoint; at--) this.tables[at]!.replace(this.rows[at]!, this.befores[at])
  }

  /** Leaves one entry for each row that has changed, and puts back the records that ended as they began. */
  collapse(): void {
    const { tables, rows, befores, length } = this
    // A batch repeats no row and deletes none, and neither does a single write that stores a record.
    if (this.batch || (length === 1 && rows[0]!.record && rows[0]!.record !== befores[0])) return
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
    if (this.batch) this.batch = undefined
    else if (this.rows.length > KEPT_CAPACITY) [this.tables, this.rows, this.befores] = [[], [], []]
    else this.cut(0)
    this.length = 0
  }

  private enterBatch(): void {
    const { table, rows } = this.batch!
    this.clear()
    for (const row of rows) this.add(table, row, undefined)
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
