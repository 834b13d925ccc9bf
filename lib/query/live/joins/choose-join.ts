import { FieldIndex } from '../../../tables/field-index.js'
import type { Row } from '../../../tables/row.js'
import type { Table } from '../../../tables/table.js'
import { tokenAt } from '../../../values/key.js'
import type { Branch, Node } from '../../node.js'
import type { LiveList } from '../live-list.js'

// There are four ways to keep a join current. They give the same rows, and differ in what they keep in memory.
//
// - A list join keeps a member for each joined row, so a write costs the same however many rows there are.
// - A small join keeps only the result for each parent, and evaluates it again when one of its rows changes.
// - A key join keeps only a watcher for each parent, and suits a plain `belongsTo`.
// - A table join keeps nothing for each parent, and finds the parents that a write concerns by an index.
//
// Evaluating again is cheaper only for few rows. So a parent that outgrows `hasFewRows` changes to a list join.

/** Up to this many rows, evaluating a join again is cheaper than keeping a member for each row. */
const FEW_ROWS = 32

/** A table join hears of every write to the joined table, so it is for lists that hold one in this many parents. */
const LARGE_SHARE = 16
/** A table join asks each of the list's feeders for a parent. */
const FEW_FEEDERS = 8
/** A member has one bit for each table join. */
const MAX_SLOTS = 30

/** Whether a join's result depends on nothing but the rows under its token, as small joins and table joins require. */
export function isFlat({ node, hop }: Branch): boolean {
  return node.joins.length === 0 && !node.upstream && !hop.list
}

/**
 * Whether a join only shows the record with a key. One that decides a member's fate is made before the list holds the
 * member, which could then not be found to end it if a predicate threw.
 */
export function suitsKeyJoin(
  { joins, decidingJoins }: Node,
  slot: number,
  { node, through, lookup, table }: Branch,
): boolean {
  return (
    slot >= decidingJoins && node.isBare && !!node.reducer && !through && lookup === table.byKey && !joins[slot]!.tree
  )
}

/** Whether a table join suits one join of a query's top list, which has as many parents as it has now. */
export function suitsTableJoin(list: LiveList, slot: number, table: Table): boolean {
  const { branches, tree } = list.node.joins[slot]!
  if (parentsIn(list, slot) * LARGE_SHARE < table.size) return false
  return (
    list.feeders.length <= FEW_FEEDERS && slot < MAX_SLOTS && !tree && branches.length === 1 && isFlat(branches[0]!)
  )
}

/** Whether a list's share of its table has fallen so far that its table join costs more than it saves. */
export function outlivesTableJoin(list: LiveList, slot: number, table: Table): boolean {
  return parentsIn(list, slot) * LARGE_SHARE * 4 < table.size
}

function parentsIn({ node, size }: LiveList, slot: number): number {
  return slot < node.decidingJoins ? size : Math.min(size, node.stage.limit)
}

/** Whether a join reaches few rows, given those that its first hop finds. */
export function hasFewRows({ hop, lookup, through }: Branch, firstHopRows: readonly Row[]): boolean {
  let count = firstHopRows.length
  if (through && lookup instanceof FieldIndex) {
    for (let at = 0; at < firstHopRows.length && count <= FEW_ROWS; at++) {
      const token = tokenAt(firstHopRows[at]!.record!, hop.from)
      if (token !== undefined) count += lookup.rows(token).length
    }
  }
  return count <= FEW_ROWS
}
