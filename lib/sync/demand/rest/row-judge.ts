import type { StoredRecord } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import { planOfList } from '../../../protocol/list-answers.js'
import type { ListQuery } from '../../../protocol/queries.js'
import type { Catalog } from '../../../query/catalog.js'
import { Compiler } from '../../../query/compile.js'
import { newEntry } from '../../../query/entry.js'
import type { Entry } from '../../../query/entry.js'
import { joinAll, passes } from '../../../query/evaluate.js'
import type { FieldScope } from '../../../query/field.js'
import type { Node } from '../../../query/node.js'
import { joinedEntities } from '../../../query/node-tree.js'
import type { Plan } from '../../../query/plan.js'
import { newRow } from '../../../tables/row.js'
import { tokenAt } from '../../../values/key.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'

export interface JudgeHost {
  readonly catalog: Catalog
  /** Whether the store holds all of a model's records, so that none needs to be fetched. */
  holdsWhole(schema: Schema): boolean
}

/** Filters and orders a server's rows with the store's own engine, so that a clause means what it means in the store. */
export class RowJudge {
  readonly node: Node

  constructor(
    { catalog, holdsWhole }: JudgeHost,
    private readonly schema: Schema,
    query: ListQuery,
    scope?: Omit<FieldScope, 'schema'>,
  ) {
    const { plan, after, group = [], sums } = query
    const compile = (steps: Plan): Node => new Compiler(catalog).compile(steps, { ...scope, schema, depth: 0 })
    const needsRows = ({ joins }: Node): boolean =>
      joinedEntities(joins).some((entity) => !holdsWhole(catalog.database.tables.get(entity)!.schema))
    const node = (this.node = compile(planOfList(query)))
    if (needsRows(node)) {
      const stage = plan.map((step) => compile([step])).find(needsRows)?.stage
      const clause = stage?.sorts[0] ?? stage?.filters[0] ?? `An aggregate by ${[...group, sums ?? []].flat()}`
      throw new ClauseError(schema, clause, `A list is filtered and ordered by its own fields only. ${LOAD_WHOLE}`)
    }
    if (!after) return
    const key = Object.fromEntries(schema.keyFields.map((field, at) => [field, after.key[at]])) as StoredRecord
    node.cursor = newEntry(newRow(tokenAt(key, schema.keyFields)!, after.serial ?? 0), key, undefined, 0, Infinity)
    node.cursor.keys = after.keys
  }

  /** An entry that has its sort keys, whether it passes or not. `position` orders the rows of a list without an order. */
  entryOf(record: StoredRecord, position = 0, via?: StoredRecord): Entry {
    const entry = newEntry(newRow(tokenAt(record, this.schema.keyFields)!, 0), record, via, position, position)
    this.node.locate(entry, joinAll(this.node, entry, this.node.decidingJoins))
    return entry
  }

  passes(entry: Entry): boolean {
    return passes(this.node, entry)
  }

  /** The entries that pass, in order. */
  select(entries: readonly Entry[]): Entry[] {
    return entries.filter((entry) => this.schema.covers(entry.record) && this.passes(entry)).sort(this.node.compare)
  }

  /** The first order in which two entries differ. The primary key counts as one more, after the others. */
  decidingOrder(a: Entry, b: Entry): number {
    const { orders } = this.node
    const at = orders.findIndex(({ compare }, index) => compare(a.keys[index], b.keys[index]) !== 0)
    return at < 0 ? orders.length : at
  }
}
