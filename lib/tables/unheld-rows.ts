import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { Row } from './row.js'

/** A write by key: attributes or a recipe, an increment, or a delete. */
export type KeyedWrite = { readonly change: unknown } | { readonly field: string; readonly amount: number } | 'delete'

/** A write that takes records out of one owner's relation: the `targets`, or else all that it does not name. */
export interface Unlinking {
  readonly relation: BoundRelation
  readonly owner: Row
  readonly targets?: readonly StoredRecord[] | undefined
}

/** A write that adds a pivot whose key is its own, because the store holds none between the two records. */
export interface NewPivot {
  readonly relation: BoundRelation
  readonly owner: StoredRecord
  readonly related: StoredRecord
}

export type DraftRecipe = (draft: Data) => unknown

/**
 * Stands for the rows of an on-demand table that the store does not hold. A write tells it whenever such rows could
 * matter, and it either sends the write to the server or throws. The code comes with `onDemand`.
 */
export interface UnheldRows {
  /** Is given each write to a key that has no row, and each delete. */
  write(schema: Schema, id: Token, write: KeyedWrite): void
  /** Is told before the table's rows are taken out of a relation, as children or as pivots. */
  unlink(unlinking: Unlinking): void
  /** Throws if the server may have a pivot for the pair already. */
  assertNotLinked(pivot: NewPivot): void
  /** Throws if a field of a row shows a default in place of a value that the server may have. */
  assertKnown(row: Row, field: string): void
  /** Returns the recipe in a form that throws when it reads such a field. */
  guardRecipe(row: Row, recipe: DraftRecipe): DraftRecipe
}
