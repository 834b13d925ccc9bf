import type { Token } from '../values/key.js'
import { byInsertion } from './row.js'
import type { Row } from './row.js'
import { TokenMap } from './token-map.js'

/** A table's rows by id, which it lists in insertion order. */
export class TableRows extends TokenMap<Row> {
  /**
   * The rows as they were last sorted, then those added since. It may hold rows that have been deleted. A table whose
   * ids have arrived in ascending order needs no sorting, and goes without this array.
   */
  private sorted: Row[] | undefined = undefined

  /** Adds a row whose id the table lacks. */
  add(row: Row): void {
    this.set(row.id, row)
    this.sorted?.push(row)
  }

  /**
   * Adds rows whose ids the table lacks, and cuts the array before the first that repeats an earlier one's. Cache
   * misses are most of the cost, and a loop that does nothing else lets the processor overlap them.
   */
  addLeading(rows: Row[]): void {
    const before = this.size
    this.reserve(rows.reduce(higherId, -1), rows.length)
    for (let at = 0; at < rows.length; at++) {
      const { id } = rows[at]!
      this.set(id, rows[at]!)
      if (this.size > before + at) continue
      rows.length = at
      for (const first of rows) if (first.id === id) this.set(id, first)
    }
    if (this.sorted) for (const row of rows) this.sorted.push(row)
  }

  /** Adds a row that the table has had before, and which the sorted array may therefore still hold. */
  addAgain(row: Row): void {
    this.sorted = undefined
    this.add(row)
  }

  /** Only for a row that has been emptied. */
  override delete(id: Token): void {
    super.delete(id)
    if (this.sorted && this.sorted.length > 2 * this.size) this.sorted = undefined
  }

  /** A new array of the rows, with those that the open transaction has emptied. */
  values(): Row[] {
    const { sorted } = this
    let rows = sorted?.slice() ?? this.toArray()
    if (rows.length > this.size) rows = rows.filter((row) => row.record ?? this.get(row.id) === row)
    else if (isInOrder(rows)) return rows
    this.sorted = rows.sort(byInsertion)
    return rows.slice()
  }

  keys(): Token[] {
    return this.values().map(({ id }) => id)
  }
}

function higherId(highest: number, { id }: Row): number {
  return typeof id === 'number' && id > highest ? id : highest
}

function isInOrder(rows: readonly Row[]): boolean {
  for (let at = 1; at < rows.length; at++) if (byInsertion(rows[at - 1]!, rows[at]!) > 0) return false
  return true
}
