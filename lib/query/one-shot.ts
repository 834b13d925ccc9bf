import type { Schema } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { firstStage } from './access-path.js'
import type { AccessPath } from './access-path.js'
import type { Catalog } from './catalog.js'
import { Compiler } from './compile.js'
import { newEntry } from './entry.js'
import type { Entry } from './entry.js'
import { passes, reading, resultOf, select } from './evaluate.js'
import type { Node } from './node.js'
import type { Choice, OrderedPlan } from './ordered/ordered-plan.js'
import type { Plan } from './plan.js'
import { chooseSource } from './source.js'

/** What a query's first stage starts from: rows that it has still to judge, or its finished window. */
interface Start {
  readonly entries: Entry[]
  readonly isSelected: boolean
}

/** Runs a plan once against the tables as they are now, inside a transaction too. */
export function evaluate(catalog: Catalog, schema: Schema, plan: Plan): unknown {
  const node = new Compiler(catalog).compile(plan, { schema, depth: 0 })
  return reading(catalog.database, () => {
    const start = startOf(catalog, node, true)
    return typeof start === 'number' ? start : resultOf(node, start.entries, start.isSelected)
  })
}

/** The rows that a plan picks, for a write to act on. */
export function evaluateRows(catalog: Catalog, schema: Schema, plan: Plan): Row[] {
  const node = new Compiler(catalog, true).compile(plan, { schema, depth: 0 })
  return reading(catalog.database, () => {
    const { entries, isSelected } = startOf(catalog, node, false) as Start
    return select(node, entries, true, isSelected).map(({ row }) => row)
  })
}

/** With `mayCount`, a count that an index knows is given in place of the rows. */
function startOf({ database }: Catalog, root: Node, mayCount: boolean): Start | number {
  const node = firstStage(root)
  const { table, path, plan } = chooseSource(database, node, false)
  if (!plan) return { entries: entriesUnder(path, node.schema!, table), isSelected: false }
  const counts = mayCount && plan.counts
  if (counts && plan.takesAll) return table.size
  const choice = plan.choose(false)
  if (counts && choice.exact) return choice.exact.size
  const window = windowOf(node, plan, choice)
  if (window) return { entries: window, isSelected: true }
  const rows = plan.unordered(choice)?.filter(({ record }) => node.schema!.covers(record!))
  const entries = rows?.map((row) => newEntry(row, row.record!)) ?? entriesUnder(path, node.schema!, table)
  return { entries, isSelected: false }
}

/** A stage's window, read from an index in order. Undefined if that is not the way to find it. */
function windowOf(node: Node, plan: OrderedPlan, choice: Choice): Entry[] | undefined {
  const { ordered, exact } = choice
  const entries: Entry[] = []
  const size = plan.end - node.stage.offset
  let toSkip = node.stage.offset
  if (ordered && ordered === exact) [ordered.start, toSkip] = [ordered.start + toSkip, 0]
  const visit = (row: Row): boolean => {
    const entry = newEntry(row, row.record!)
    if (node.schema!.covers(entry.record) && passes(node, entry) && toSkip-- <= 0) entries.push(entry)
    return entries.length < size
  }
  return size === 0 || plan.walk(choice, visit) ? entries : undefined
}

function entriesUnder({ lookup, tokens }: AccessPath, schema: Schema, { byKey: { formerKeys } }: Table): Entry[] {
  const entries: Entry[] = []
  for (const token of tokens) {
    for (const row of lookup.rows(token)) {
      const record = row.record!
      if (schema.covers(record) && !formerKeys?.isRepeated(lookup, tokens, token, record)) {
        entries.push(newEntry(row, record))
      }
    }
  }
  return entries
}
