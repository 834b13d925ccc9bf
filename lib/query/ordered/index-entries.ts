import type { StoredRecord } from '../../model/record.js'
import { byInsertion } from '../../tables/row.js'
import type { Row } from '../../tables/row.js'
import { peekContent } from '../../values/container.js'
import { compareKeys } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'
import { sortByKeys } from '../sorting.js'
import { ChunkedList } from './chunked-list.js'
import { DATE, NUMBER, OTHER, SPELT, TEXT } from './index-column.js'
import type { IndexColumn, ValueKind } from './index-column.js'

const KINDS: readonly ValueKind[] = [NUMBER, DATE, TEXT, SPELT, OTHER]

/**
 * A table's rows in the ascending order of some columns, each with the keys that it was added under. It finds the row
 * at a position as fast as the position of a key.
 */
export class IndexEntries {
  /** Each entry is its keys and then its row. */
  private readonly list: ChunkedList<SortKey | Row>
  /** By level and kind, the number of values. */
  private readonly counts: number[][]

  /** Ties go by insertion if `isByInsertion`, and otherwise by id. */
  constructor(
    readonly columns: readonly IndexColumn[],
    private readonly isByInsertion: boolean,
    rows: readonly Row[],
  ) {
    const width = columns.length + 1
    this.counts = columns.map(() => new Array<number>(OTHER + 1).fill(0))
    const unsorted = new Array<SortKey | Row>(rows.length * width)
    const starts = rows.map((row, at) => {
      this.putKeys(row.record!, 1, unsorted, at * width)
      unsorted[at * width + columns.length] = row
      return at * width
    })
    const compare = (a: number, b: number): number => {
      for (let level = 0; level < columns.length; level++) {
        const order = columns[level]!.compare(unsorted[a + level] as SortKey, unsorted[b + level] as SortKey)
        if (order !== 0) return order
      }
      return this.breakTie(unsorted[a + columns.length] as Row, unsorted[b + columns.length] as Row)
    }
    sortByKeys(starts, compare, (start) => unsorted[start])
    const values = new Array<SortKey | Row>(unsorted.length)
    for (let at = 0, to = 0; at < starts.length; at++) {
      for (let part = 0; part < width; part++) values[to++] = unsorted[starts[at]! + part]!
    }
    this.list = new ChunkedList(width, values)
  }

  get length(): number {
    return this.list.length
  }

  keyAt(position: number, level: number): SortKey {
    return this.list.get(position, level) as SortKey
  }

  rowAt(position: number): Row {
    return this.list.get(position, this.columns.length) as Row
  }

  /** The kinds of value at a level, other than null. */
  kindsAt(level: number): ValueKind[] {
    return KINDS.filter((kind) => this.counts[level]![kind]! > 0)
  }

  /**
   * The first position from `from` up to `to` whose key is not below `key` or, if `isPast`, is above it. Those entries
   * must agree on all earlier levels.
   */
  search(level: number, key: SortKey, isPast: boolean, from: number, to: number): number {
    const { compare } = this.columns[level]!
    while (from < to) {
      const middle = (from + to) >>> 1
      const order = compare(this.keyAt(middle, level), key)
      if (order < 0 || (isPast && order === 0)) from = middle + 1
      else to = middle
    }
    return from
  }

  /** Does nothing if the row is there already under its present keys. */
  add(row: Row): void {
    const keys = this.keysOf(row.record!, 0)
    const position = this.positionOf(row, keys)
    if (this.isAt(position, row)) return
    this.list.insert(position, [...this.keysOf(row.record!, 1), row])
  }

  /** Does nothing if the row is not there under the keys of `record`. */
  remove(row: Row, record: StoredRecord): void {
    const keys = this.keysOf(record, 0)
    const position = this.positionOf(row, keys)
    if (!this.isAt(position, row) || this.compareAt(position, row, keys) !== 0) return
    this.list.remove(position)
    this.keysOf(record, -1)
  }

  /** A record's keys. `count` is added to the counts of its values' kinds. */
  private keysOf(record: StoredRecord, count: number): SortKey[] {
    const keys = new Array<SortKey>(this.columns.length)
    this.putKeys(record, count, keys, 0)
    return keys
  }

  private putKeys(record: StoredRecord, count: number, target: unknown[], start: number): void {
    const { columns, counts } = this
    for (let level = 0; level < columns.length; level++) {
      const { field, keyOf, kindOf } = columns[level]!
      const value = peekContent(record, field)
      target[start + level] = keyOf(value)
      if (count !== 0) counts[level]![kindOf(value)]! += count
    }
  }

  private isAt(position: number, row: Row): boolean {
    return position < this.length && this.rowAt(position) === row
  }

  private positionOf(row: Row, keys: readonly SortKey[]): number {
    let from = 0
    for (let to = this.length; from < to;) {
      const middle = (from + to) >>> 1
      if (this.compareAt(middle, row, keys) < 0) from = middle + 1
      else to = middle
    }
    return from
  }

  private compareAt(position: number, row: Row, keys: readonly SortKey[]): number {
    for (let level = 0; level < keys.length; level++) {
      const order = this.columns[level]!.compare(this.keyAt(position, level), keys[level]!)
      if (order !== 0) return order
    }
    return this.breakTie(this.rowAt(position), row)
  }

  private breakTie(a: Row, b: Row): number {
    return (this.isByInsertion && byInsertion(a, b)) || compareKeys(a.id, b.id)
  }
}
