import type { Database } from '../tables/database.js'
import type { Table } from '../tables/table.js'
import type { Token } from '../values/key.js'
import { chooseAccessPath, firstStage, rowsUnder, scanOf } from './access-path.js'
import type { AccessPath } from './access-path.js'
import type { Branch, Node } from './node.js'
import { FEW_ROWS } from './ordered/index-pool.js'
import { OrderedPlan } from './ordered/ordered-plan.js'

/** A live query follows the whole table, in place of several values, if those have one of this many rows. */
const LARGE_SHARE = 8

/** Where a query's first stage gets its rows: from an access path, unless an ordered index does better. */
export interface Source {
  readonly table: Table
  readonly path: AccessPath
  readonly plan: OrderedPlan | undefined
}

export function chooseSource(database: Database, first: Node, isLive: boolean): Source {
  const table = database.table(first.schema!)
  const path = chooseAccessPath(database, first)
  const plan = OrderedPlan.of(first, table, path)
  if (!plan || !isLive || path.tokens.length === 1) return { table, path, plan }
  // A live list can be fed in order only under one token.
  const rows = rowsUnder(path, table)
  if (!plan.sorts || rows <= FEW_ROWS || rows * LARGE_SHARE < table.size) return { table, path, plan: undefined }
  const scan = scanOf(table)
  return { table, path: scan, plan: OrderedPlan.of(first, table, scan) }
}

/** The source of the `count` rows that are joined to one parent, if they are many and an ordered index could help. */
export function joinSource(
  { table, lookup, through, hop, node }: Branch,
  token: Token,
  count: number,
): Source | undefined {
  if (count <= FEW_ROWS || through || hop.list || hop.to.length > 1) return undefined
  const path = { lookup, tokens: [token], hop }
  const plan = OrderedPlan.of(firstStage(node), table, path)
  return plan && { table, path, plan }
}
