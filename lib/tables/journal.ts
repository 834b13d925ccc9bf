import type { StoredRecord } from '../model/record.js'
import { equalValues } from '../model/value.js'
import type { Row } from './row.js'
import type { Table } from './table.js'

/** Arrays that have grown past this are let go once they are empty. */
const KEPT_CAPACITY = 1024

/** The writes of the open transaction. It is three arrays, so that a write makes no object that must be collected. */
export class Journal {
  length = 0
  tables: Table[] = []
  rows: Row[] = []
  befores: (StoredRecord | undefined)[] = []

  add(table: Table, row: Row, before: StoredRecord | undefined): void {
    const at = this.length++
    this.tables[at] = table
    this.rows[at] = row
    this.befores[at] = before
  }

  /** Takes back the writes from `savepoint` on. Their entries stay, so that summing up drops the rows that they added. */
  rollBack(savepoint: number): void {
    for (let at = this.length - 1; at >= savepoint; at--) this.tables[at]!.replace(this.rows[at]!, this.befores[at])
  }

  /** Leaves one entry for each row that has changed, and puts back the records that ended as they began. */
  sumUp(): void {
    let rewritten: Set<Row> | undefined
    if (this.length > 1) {
      this.keep((row) => {
        if (!row.counted) return (row.counted = true)
        ;(rewritten ??= new Set()).add(row)
        return false
      })
    }
    this.keep((row, table, before) => {
      row.counted = false
      if (rewritten?.has(row) && sameRecord(before, row.record)) table.replace(row, before)
      if (!row.record) table.rows.delete(row.id)
      return before !== row.record
    })
  }

  clear(): void {
    if (this.rows.length > KEPT_CAPACITY) [this.tables, this.rows, this.befores] = [[], [], []]
    else this.cut(0)
    this.length = 0
  }

  private keep(test: (row: Row, table: Table, before: StoredRecord | undefined) => boolean): void {
    const { tables, rows, befores, length } = this
    let kept = 0
    for (let at = 0; at < length; at++) {
      if (!test(rows[at]!, tables[at]!, befores[at])) continue
      if (kept < at) [tables[kept], rows[kept], befores[kept]] = [tables[at]!, rows[at]!, befores[at]]
      kept++
    }
    this.cut(kept)
  }

  private cut(length: number): void {
    while (this.length > length) this.rows[--this.length] = this.befores[this.length] = undefined as never
  }
}

function sameRecord(a: StoredRecord | undefined, b: StoredRecord | undefined): boolean {
  return a?.constructor === b?.constructor && equalValues(a, b)
}
