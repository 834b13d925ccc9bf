import type { Table } from '../../../tables/table.js'
import type { UnheldRows } from '../../../tables/unheld-rows.js'
import { writeUnheld } from './keyed-writes.js'
import type { ServerKnowledge } from './knowledge.js'
import { assertNotLinked, unlinkUnheld } from './links.js'
import { assertKnown, guardRecipe } from './unknown-values.js'

/** `isPartial` is false while the leading tab syncs the table whole, so that this tab lacks no row of it either. */
export function unheldRowsOf(table: Table, knowledge: ServerKnowledge, isPartial: () => boolean): UnheldRows {
  const { state } = knowledge
  const applies = (): boolean => state.database.origin === 'local' && isPartial()
  return {
    write: (...write) => writeUnheld(state, table, ...write),
    unlink: (unlinking) => void (applies() && unlinkUnheld(knowledge, unlinking)),
    assertNotLinked: (pivot) => void (applies() && assertNotLinked(knowledge, pivot)),
    assertKnown: (row, field) => void (applies() && assertKnown(knowledge, table, row, field)),
    guardRecipe: (row, recipe) => (applies() ? guardRecipe(knowledge, table, row, recipe) : recipe),
  }
}
