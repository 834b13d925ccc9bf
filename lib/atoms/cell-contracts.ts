import type { Database } from '../tables/database.js'

/** What cells need of the store that they are in. */
export interface CellStore<C> {
  readonly database: Database
  /** The cell that stands for a shared value here, if there is one yet. */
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
  /** Whether an atom can go on standing for a value. It may change its class to do so. */
  adapt(cell: C, stored: unknown, declared: string | undefined): boolean
}
