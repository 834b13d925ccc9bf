import type { StoredRecord } from '../model/record.js'
import { lowerBound } from '../values/binary-search.js'
import { peekContent } from '../values/container.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { looseTokenOf } from '../values/order.js'
import type { KeyLookup } from './key-lookup.js'
import { Lookup, NO_ROWS } from './lookup.js'
import { byInsertion, seqOf } from './row.js'
import type { Row } from './row.js'
import type { TableRows } from './table-rows.js'
import { TokenMap } from './token-map.js'

/** About this many array slots can be shifted in the time that indexing one row takes. */
const SHIFTS_PER_ROW = 256

/**
 * Rows by the value of some fields. It is built when first read, and shared by all queries. A foreign key is also found
 * by the former keys of the record that it names.
 */
export class FieldIndex extends Lookup {
  private buckets: TokenMap<Row[]> | undefined = undefined
  /** The slots shifted since the last commit or rebuild. */
  private shifted = 0

  constructor(
    fields: readonly string[],
    private readonly all: TableRows,
    readonly isLoose: boolean,
    private readonly byKey: KeyLookup,
  ) {
    super(fields)
  }

  tokenOf(_: Row, record: StoredRecord): Token | undefined {
    return this.isLoose ? looseTokenOf(peekContent(record, this.fields[0]!)) : tokenAt(record, this.fields)
  }

  rows(token: Token): readonly Row[] {
    const buckets = this.buckets ?? this.build()
    return this.byKey.formerKeys?.rowsUnder(this, token, buckets) ?? buckets.get(token) ?? NO_ROWS
  }

  override holds(token: Token, row: Row, record: StoredRecord): boolean {
    return super.holds(token, row, record) || !!this.byKey.formerKeys?.formerTokens(this, record).includes(token)
  }

  override route(row: Row, before: StoredRecord | undefined): void {
    super.route(row, before)
    const { formerKeys } = this.byKey
    if (!formerKeys) return
    for (const record of [before, row.record]) {
      if (record) for (const token of formerKeys.formerTokens(this, record)) this.touch(token, row, before)
    }
  }

  /** Follows a write at once, so that a transaction reads its own. */
  update(row: Row, before: StoredRecord | undefined): void {
    const { buckets } = this
    if (!buckets || (before && row.record && sameValues(before, row.record, this.fields))) return
    const was = before && this.tokenOf(row, before)
    const is = row.record && this.tokenOf(row, row.record)
    if (was === is) return
    if (was !== undefined) {
      const bucket = buckets.get(was)!
      if (bucket.length === 1) buckets.delete(was)
      else bucket.splice(this.position(bucket, row), 1)
    }
    if (is !== undefined) {
      const bucket = buckets.get(is)
      if (!bucket) buckets.set(is, [row])
      else if (seqOf(bucket[bucket.length - 1]!) < seqOf(row)) bucket.push(row)
      else bucket.splice(this.position(bucket, row), 0, row)
    }
    // Many writes to long buckets would be quadratic. Past the price of a rebuild, the next read rebuilds.
    if (this.shifted > this.all.size * SHIFTS_PER_ROW) this.buckets = undefined
  }

  /** The buckets are in insertion order, so once that has changed the next read rebuilds them. */
  forget(): void {
    this.buckets = undefined
  }

  committed(): void {
    this.shifted = 0
  }

  private position(bucket: readonly Row[], row: Row): number {
    const at = lowerBound(bucket, row, byInsertion)
    this.shifted += bucket.length - at
    return at
  }

  private build(): TokenMap<Row[]> {
    this.shifted = 0
    return (this.buckets = bucketsOf(this.all.values(), this))
  }
}

/** `Object.is`, unlike `===`, knows a string from its address alone, without fetching it from memory. */
function sameValues(a: StoredRecord, b: StoredRecord, fields: readonly string[]): boolean {
  for (const field of fields) if (!Object.is(a[field], b[field])) return false
  return true
}

/**
 * It counts before it fills, because a growing array reserves room for 16 more items, which outweighs a short bucket.
 * The loops are callbacks because V8 compiles a plain loop before the next one has run, and then discards that code.
 */
function bucketsOf(rows: readonly Row[], index: Lookup): TokenMap<Row[]> {
  const byToken = new TokenMap<number | Row[]>()
  const bucketOfRow = new Int32Array(rows.length)
  const sizes = new Int32Array(rows.length)
  rows.forEach((row, at) => {
    const token = row.record && index.tokenOf(row, row.record)
    let number = token === undefined ? -1 : (byToken.get(token) as number | undefined)
    if (number === undefined) byToken.set(token!, (number = byToken.size))
    if (number >= 0) sizes[number]!++
    bucketOfRow[at] = number
  })
  const buckets = new Array<Row[]>(byToken.size)
  rows.forEach((row, at) => {
    const number = bucketOfRow[at]!
    if (number < 0) return
    if (!buckets[number]) {
      byToken.set(index.tokenOf(row, row.record!)!, (buckets[number] = new Array<Row>(sizes[number]!)))
      sizes[number] = 0
    }
    buckets[number][sizes[number]!++] = row
  })
  return byToken as TokenMap<Row[]>
}
