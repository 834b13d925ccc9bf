import { EVERY_ROW } from '../tables/lookup.js'
import type { Row } from '../tables/row.js'
import { newEntry } from './entry.js'
import type { Entry } from './entry.js'
import { fitsHop } from './join.js'
import type { Node } from './node.js'
import type { Choice, OrderedPlan } from './ordered/ordered-plan.js'
import { arranged, Leaders } from './sorting.js'
import type { Source } from './source.js'
import { yieldsRows } from './stages.js'

/** The entry of a row, if that passes the stage. */
type Judge = (row: Row) => Entry | undefined

/** Runs a first stage once. It gives the entries that the stage yields or, if an index knows its count, that count. */
export function runFirstStage(
  node: Node,
  source: Source,
  passes: (node: Node, entry: Entry) => boolean,
): Entry[] | number {
  const { table, path, plan } = source
  if (plan?.counts && plan.takesAll) return table.size
  const choice = plan?.choose(false)
  if (plan?.counts && choice!.exact) return choice!.exact.size
  const judge: Judge = (row) => {
    const entry = newEntry(row, row.record!)
    const fits = path.hop
      ? path.lookup.holds(path.tokens[0]!, row, entry.record) && fitsHop(path.hop, entry.record)
      : node.schema!.covers(entry.record)
    return fits && (!node.readsValues || passes(node, entry)) ? entry : undefined
  }
  return (plan && walked(plan, choice!, judge)) ?? scanned(node, source, plan?.unordered(choice!), judge)
}

/** Reads the rows from an index in order. Undefined if that is not the way to find them. */
function walked(plan: OrderedPlan, choice: Choice, judge: Judge): Entry[] | undefined {
  const { ordered, exact } = choice
  const entries: Entry[] = []
  const size = plan.end - plan.offset
  let toSkip = plan.offset
  if (ordered && ordered === exact) [ordered.start, toSkip] = [ordered.start + toSkip, 0]
  const visit = (row: Row): boolean => {
    const entry = judge(row)
    if (entry && toSkip-- <= 0) entries.push(entry)
    return entries.length < size
  }
  return size === 0 || plan.walk(choice, visit) ? entries : undefined
}

/** Judges every row of a range, or else of the access path. Under a limit it holds only the leading ones meanwhile. */
function scanned(node: Node, { table, path }: Source, range: readonly Row[] | undefined, judge: Judge): Entry[] {
  const { lookup, tokens } = path
  const formerKeys = range ? undefined : table.byKey.formerKeys
  const end = node.stage.offset + node.stage.limit
  const leaders = end < Infinity && lookup !== table.byKey ? new Leaders(end, node.compare) : undefined
  const entries: Entry[] = []
  for (const token of range ? [EVERY_ROW] : tokens) {
    for (const row of range ?? lookup.rows(token)) {
      const entry = !formerKeys?.isRepeated(lookup, tokens, token, row.record!) && judge(row)
      if (entry && leaders) leaders.add(entry)
      else if (entry) entries.push(entry)
    }
  }
  return arranged(node, leaders?.inOrder() ?? entries, yieldsRows(node.reducer))
}
