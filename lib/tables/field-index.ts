import { tokenAt } from '../model/key.js'
import type { Token } from '../model/key.js'
import type { StoredRecord } from '../model/record.js'
import { Lookup, NO_ROWS } from './lookup.js'
import type { Row } from './row.js'

/** About this many array slots can be shifted in the time that indexing one row takes. */
const SHIFTS_PER_ROW = 256

/** Rows by the value of some fields. It is built when first read, and shared by all queries. */
export class FieldIndex extends Lookup {
  private buckets: Map<Token, Row[]> | undefined
  /** The slots shifted since the last commit or rebuild. */
  private shifted = 0

  constructor(
    fields: readonly string[],
    private readonly all: ReadonlyMap<Token, Row>,
  ) {
    super(fields)
  }

  tokenOf(_: Row, record: StoredRecord): Token | undefined {
    return tokenAt(record, this.fields)
  }

  rows(token: Token): readonly Row[] {
    return (this.buckets ?? this.build()).get(token) ?? NO_ROWS
  }

  /** Follows a write at once, so that a transaction reads its own. */
  update(row: Row, before: StoredRecord | undefined): void {
    const { buckets } = this
    if (!buckets) return
    const was = before && tokenAt(before, this.fields)
    const is = row.record && tokenAt(row.record, this.fields)
    if (was === is) return
    if (was !== undefined) {
      const bucket = buckets.get(was)!
      if (bucket.length === 1) buckets.delete(was)
      else bucket.splice(this.position(bucket, row), 1)
    }
    if (is !== undefined) {
      const bucket = buckets.get(is)
      if (!bucket) buckets.set(is, [row])
      else if (bucket[bucket.length - 1]!.seq < row.seq) bucket.push(row)
      else bucket.splice(this.position(bucket, row), 0, row)
    }
    // Many writes to long buckets would be quadratic. Past the price of a rebuild, the next read rebuilds.
    if (this.shifted > this.all.size * SHIFTS_PER_ROW) this.buckets = undefined
  }

  committed(): void {
    this.shifted = 0
  }

  private position(bucket: readonly Row[], { seq }: Row): number {
    let low = 0
    for (let high = bucket.length; low < high;) {
      const middle = (low + high) >>> 1
      if (bucket[middle]!.seq < seq) low = middle + 1
      else high = middle
    }
    this.shifted += bucket.length - low
    return low
  }

  private build(): Map<Token, Row[]> {
    const buckets = new Map<Token, Row[]>()
    let last = -1
    for (const row of this.all.values()) {
      const token = row.record && tokenAt(row.record, this.fields)
      if (token === undefined) continue
      const bucket = buckets.get(token)
      if (!bucket) buckets.set(token, [row])
      else if (row.seq > last) bucket.push(row)
      else bucket.splice(this.position(bucket, row), 0, row)
      last = Math.max(last, row.seq)
    }
    // A growing array reserves room for 16 more items, which outweighs the rows of a short bucket.
    for (const [token, bucket] of buckets) if (bucket.length > 1) buckets.set(token, bucket.slice())
    this.shifted = 0
    return (this.buckets = buckets)
  }
}
