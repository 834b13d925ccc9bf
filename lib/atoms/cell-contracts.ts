import type { Database } from '../tables/database.js'
import type { Cell } from './cell.js'

/** What cells need of the store that they are in. */
export interface CellStore {
  readonly database: Database
  /** The cell that stands for a shared value here, if there is one yet. */
  sharedCell(share: string): Cell | undefined
  /** Makes a cell stand for a shared value. */
  claim(share: string, cell: Cell): void
  /** Links a shared value's cell to every parent that holds it. */
  linkAll(share: string): void
}

/** What cells need of the atoms that they are behind. */
export interface AtomKinds {
  /** A new atom of the class that suits a stored value, and its cell. */
  create(stored: unknown, declared: string | undefined): Cell
  /** Whether an atom can go on standing for a value. It may change its class to do so. */
  adapt(cell: Cell, stored: unknown, declared: string | undefined): boolean
}
