import type { StoredRecord } from '../model/record.js'
import type { Row } from '../tables/row.js'
import type { SortKey } from '../values/order.js'

/** One row on its way through a query. The same row reached by two routes is two entries. */
export interface Entry {
  readonly row: Row
  record: StoredRecord
  /** The record that a join came through. */
  via: StoredRecord | undefined
  /** Its index in a list of keys, or in the stage before. Unsorted rows are ordered by this, and then by insertion. */
  position: number
  /** Which pivot, or which place in a list of keys, led to the row. It tells apart the entries of one row. */
  readonly route: number
  /** What filters and sort keys see: every field, `get` casts applied, and whatever the user's functions may need. */
  subject: StoredRecord
  keys: readonly SortKey[]
}

/** The one empty list, so that an empty result always keeps its identity. */
export const NONE: readonly never[] = Object.freeze([])

/** An object literal, not a class: V8 drops the code compiled for a class when its last instance dies. */
export function newEntry(row: Row, record: StoredRecord, via?: StoredRecord, position = 0, route = 0): Entry {
  return { row, record, via, position, route, subject: record, keys: NONE }
}
