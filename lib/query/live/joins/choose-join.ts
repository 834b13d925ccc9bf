import { FieldIndex } from '../../../tables/field-index.js'
import type { Row } from '../../../tables/row.js'
import { tokenAt } from '../../../values/key.js'
import type { Branch, Join, Node } from '../../node.js'

/**
 * The three ways to keep a join current. They give the same rows, and differ in what they keep in memory.
 *
 * - `'list'` keeps a member for each joined row, so a write costs the same however many rows there are.
 * - `'small'` keeps only the result for each parent, and evaluates it again when one of its rows changes.
 * - `'table'` keeps nothing for each parent, and finds the parent that a write concerns by its key.
 *
 * Evaluating again is cheaper only for few rows. So a parent that outgrows `hasFewRows` changes to a list join.
 */
export type JoinKind = 'list' | 'small' | 'table'

/** Up to this many rows, evaluating a join again is cheaper than keeping a member for each row. */
const FEW_ROWS = 32

/** The cheapest kind that suits a join. `top` is given for a join of the query's top rows. */
export function chooseJoin(branch: Branch, top?: { readonly node: Node; readonly slot: number }): JoinKind {
  const { node, hop } = branch
  // Its result must depend on nothing but the rows under its token.
  if (node.joins.length > 0 || node.upstream || hop.list) return 'list'
  const isWhole = top && showsWholeTable(top.node) && top.slot >= top.node.decidingJoins
  return isWhole && followsKey(top.node, top.node.joins[top.slot]!) ? 'table' : 'small'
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

/** Whether a node shows every row of its table, so that any row joined to one of them concerns it. */
function showsWholeTable({ schema, stage, upstream, group, shown }: Node): boolean {
  return schema!.root === schema && stage.filters.length === 0 && !stage.windowed && !upstream && !group && !!shown
}

/** Whether every row makes the join by its own key, so that a token leads back to exactly one parent. */
function followsKey({ schema }: Node, { relation, branches }: Join): boolean {
  if (branches.length !== 1 || relation.owner !== schema) return false
  const { holder, from } = branches[0]!.through ?? branches[0]!.hop
  return holder === 'target' && from.join() === schema.keyFields.join()
}
