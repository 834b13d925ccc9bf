import type { Schema } from '../model/schema.js'
import { EVERY_ROW } from '../tables/lookup.js'
import type { Row } from '../tables/row.js'
import { firstStage } from './access-path.js'
import type { Catalog } from './catalog.js'
import { Compiler } from './compile.js'
import { newEntry } from './entry.js'
import type { Entry } from './entry.js'
import { arranged, passes, reading, resultOf, select } from './evaluate.js'
import type { Node } from './node.js'
import type { Choice, OrderedPlan } from './ordered/ordered-plan.js'
import type { Plan } from './plan.js'
import { Leaders } from './sorting.js'
import { chooseSource } from './source.js'
import type { Source } from './source.js'
import { yieldsRows } from './stages.js'

/** Runs a plan once against the tables as they are now, inside a transaction too. */
export function evaluate(catalog: Catalog, schema: Schema, plan: Plan): unknown {
  const node = new Compiler(catalog).compile(plan, { schema, depth: 0 })
  return reading(catalog.database, () => {
    const first = firstStage(node)
    const source = chooseSource(catalog.database, first, false)
    const counts = source.plan?.counts
    if (counts && source.plan.takesAll) return source.table.size
    const choice = source.plan?.choose(false)
    return counts && choice!.exact ? choice!.exact.size : resultOf(node, selected(first, source, choice), true)
  })
}

/** The rows that a plan picks, for a write to act on. */
export function evaluateRows(catalog: Catalog, schema: Schema, plan: Plan): Row[] {
  const node = new Compiler(catalog, true).compile(plan, { schema, depth: 0 })
  return reading(catalog.database, () => {
    const first = firstStage(node)
    const source = chooseSource(catalog.database, first, false)
    return select(node, selected(first, source, source.plan?.choose(false)), true, true).map(({ row }) => row)
  })
}

/** The entries that a query's first stage yields. */
function selected(node: Node, source: Source, choice: Choice | undefined): Entry[] {
  return (
    (choice && walked(node, source.plan!, choice)) ?? scanned(node, source, choice && source.plan!.unordered(choice))
  )
}

/** Reads the rows from an index in order. Undefined if that is not the way to find them. */
function walked(node: Node, plan: OrderedPlan, choice: Choice): Entry[] | undefined {
  const { ordered, exact } = choice
  const entries: Entry[] = []
  const size = plan.end - plan.offset
  let toSkip = plan.offset
  if (ordered && ordered === exact) [ordered.start, toSkip] = [ordered.start + toSkip, 0]
  const visit = (row: Row): boolean => {
    const entry = passing(node, row)
    if (entry && toSkip-- <= 0) entries.push(entry)
    return entries.length < size
  }
  return size === 0 || plan.walk(choice, visit) ? entries : undefined
}

/** Judges every row of a range, or else of the access path. Under a limit it holds only the leading ones meanwhile. */
function scanned(node: Node, { table, path }: Source, range: readonly Row[] | undefined): Entry[] {
  const { lookup, tokens } = path
  const formerKeys = range ? undefined : table.byKey.formerKeys
  const end = node.stage.offset + node.stage.limit
  const leaders = end < Infinity && lookup !== table.byKey ? new Leaders(end, node.compare) : undefined
  const entries: Entry[] = []
  for (const token of range ? [EVERY_ROW] : tokens) {
    for (const row of range ?? lookup.rows(token)) {
      const entry = !formerKeys?.isRepeated(lookup, tokens, token, row.record!) && passing(node, row)
      if (entry && leaders) leaders.add(entry)
      else if (entry) entries.push(entry)
    }
  }
  return arranged(node, leaders?.inOrder() ?? entries, yieldsRows(node.reducer))
}

function passing(node: Node, row: Row): Entry | undefined {
  const entry = newEntry(row, row.record!)
  return node.schema!.covers(entry.record) && (!node.readsValues || passes(node, entry)) ? entry : undefined
}
