import type { StoredRecord } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import type { ListCursor } from '../../../protocol/queries.js'
import type { Catalog } from '../../../query/catalog.js'
import { Compiler } from '../../../query/compile.js'
import { newEntry } from '../../../query/entry.js'
import type { Entry } from '../../../query/entry.js'
import { passes } from '../../../query/evaluate.js'
import type { FieldScope } from '../../../query/field.js'
import type { Node } from '../../../query/node.js'
import type { Filter, Plan } from '../../../query/plan.js'
import { newRow } from '../../../tables/row.js'
import { tokenAt } from '../../../values/key.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'

/** Filters and orders a server's rows with the store's own engine, so that a clause means what it means in the store. */
export class RowJudge {
  readonly node: Node

  constructor(
    catalog: Catalog,
    private readonly schema: Schema,
    plan: Plan,
    after?: ListCursor,
    pivot?: FieldScope['pivot'],
  ) {
    const compile = (steps: Plan): Node => new Compiler(catalog).compile(steps, { schema, depth: 0, pivot })
    const node = (this.node = compile(plan))
    if (node.joins.length > 0) {
      const { stage } = compile([plan.find((step) => compile([step]).joins.length > 0)!])
      const reason = `A list is filtered and ordered by its own fields only. ${LOAD_WHOLE}`
      throw new ClauseError(schema, stage.sorts[0] ?? stage.filters[0]!, reason)
    }
    if (!after) return
    if (node.orders.length === 0) throw new ClauseError(schema, 'after()', 'It needs an order. Add an orderBy.')
    const key = Object.fromEntries(schema.keyFields.map((field, at) => [field, after.key[at]])) as StoredRecord
    node.cursor = newEntry(newRow(tokenAt(key, schema.keyFields)!, 0), key, undefined, 0, Infinity)
    node.cursor.keys = after.keys
  }

  /** An entry that has its sort keys, whether it passes or not. `position` orders the rows of a list without an order. */
  entryOf(record: StoredRecord, position = 0, via?: StoredRecord): Entry {
    const entry = newEntry(newRow(tokenAt(record, this.schema.keyFields)!, 0), record, via, position, position)
    this.node.locate(entry, [])
    return entry
  }

  passes(entry: Entry): boolean {
    return passes(this.node, entry)
  }

  /** The first order in which two entries differ. The primary key counts as one more, after the others. */
  decidingOrder(a: Entry, b: Entry): number {
    const { orders } = this.node
    const at = orders.findIndex(({ compare }, index) => compare(a.keys[index], b.keys[index]) !== 0)
    return at < 0 ? orders.length : at
  }
}

export function planOf(filters: readonly Filter[]): Plan {
  return filters.map((filter) => ({ kind: 'filter', filter }))
}
