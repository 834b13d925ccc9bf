import { WriteError } from '../../../model/errors.js'
import { keyOf } from '../../../model/record.js'
import type { Row } from '../../../tables/row.js'
import type { Table } from '../../../tables/table.js'
import type { DraftRecipe } from '../../../tables/unheld-rows.js'
import { wasDefaulted } from '../../rebase/creations.js'
import { isOnlyLocal, isSurelyNew } from './knowledge.js'
import type { ServerKnowledge } from './knowledge.js'

/** A write that is worked out from a default would replace the server's value, so it is refused. */
export function assertKnown(knowledge: ServerKnowledge, table: Table, row: Row, field: string): void {
  if (!wasDefaulted(row, field) || !mayExist(knowledge, table, row)) return
  throw new WriteError(
    'NOT_FOUND',
    'the server may have this record, and the field only shows its default. Give the field in the save, or await link.flush() and fetch the record first.',
    { entity: table.schema.entity, key: keyOf(table.schema, row.record!), field },
  )
}

/** The recipe may set any field, and read those that the save gave or that it has set itself. */
export function guardRecipe(knowledge: ServerKnowledge, table: Table, row: Row, recipe: DraftRecipe): DraftRecipe {
  if (!mayExist(knowledge, table, row)) return recipe
  return (draft) => {
    const assigned = new Set<PropertyKey>()
    const guarded = new Proxy(draft, {
      get(_, name, receiver) {
        if (typeof name === 'string' && !assigned.has(name)) assertKnown(knowledge, table, row, name)
        return Reflect.get(draft, name, receiver)
      },
      set(_, name, value) {
        assigned.add(name)
        return Reflect.set(draft, name, value)
      },
    })
    const result = recipe(guarded)
    return result === guarded ? draft : result
  }
}

function mayExist(knowledge: ServerKnowledge, table: Table, row: Row): boolean {
  return isOnlyLocal(knowledge.state.records, table, row) && !isSurelyNew(knowledge, table, row)
}
