import type { StoredRecord } from '../model/record.js'
import type { Row } from '../tables/row.js'
import type { SortKey } from './order.js'

/** One row on its way through a query. The same row reached by two routes is two entries. */
export class Entry {
  /** What filters and sort keys see: every field, `get` casts applied, and whatever the user's functions may need. */
  subject: StoredRecord
  keys: readonly SortKey[] = NONE

  constructor(
    readonly row: Pick<Row, 'id' | 'seq'>,
    public record: StoredRecord,
    /** The record that a join came through. */
    public via: StoredRecord | undefined,
    /** Its place in a list of keys or in an earlier stage, which comes before insertion order. */
    public position: number,
    /** Tells apart the entries of one row. */
    readonly route: number,
  ) {
    this.subject = record
  }
}

/** The one empty list, so that an empty result always keeps its identity. */
export const NONE: readonly never[] = Object.freeze([])
