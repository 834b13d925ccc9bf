import type { Database } from '../tables/database.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'

/** Where in a store a cell's value is. */
export interface CellLocation {
  readonly table: Table
  readonly row: Row
  /** Inside the record. */
  readonly path: readonly string[]
}

/** What cells need of the store that they are in. */
export interface CellStore<C> {
  readonly database: Database
  /** The store's one cell for a shared value, if that has been made yet. */
  sharedCell(share: string): C | undefined
  /** Makes a cell stand for a shared value. */
  claim(share: string, cell: C): void
  /** Links a shared value's cell to every parent that holds it. */
  linkAll(share: string): void
}

/** What cells need of the atoms that they are behind. */
export interface AtomKinds<C> {
  /** A new atom of the class that suits a stored value, and its cell. */
  create(stored: unknown, declared: string | undefined): C
  /** Whether a cell's atom suits a new stored value. The atom's class may be changed so that it does. */
  adapt(cell: C, stored: unknown, declared: string | undefined): boolean
}
