import type { Schema } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import { firstStage } from './access-path.js'
import type { Catalog } from './catalog.js'
import { Compiler } from './compile.js'
import type { Entry } from './entry.js'
import { passes, reading, resultFrom, select } from './evaluate.js'
import { runFirstStage } from './first-stage.js'
import type { Plan } from './plan.js'
import { chooseSource } from './source.js'

/** Runs a plan once against the tables as they are now, inside a transaction too. */
export function evaluate(catalog: Catalog, schema: Schema, plan: Plan): unknown {
  const { database } = catalog
  const node = new Compiler(catalog).compile(plan, { schema, depth: 0 })
  return reading(database, () => resultFrom(node, chooseSource(database, firstStage(node), false)))
}

/** The rows that a plan picks, for a write to act on. */
export function evaluateRows(catalog: Catalog, schema: Schema, plan: Plan): Row[] {
  const { database } = catalog
  const node = new Compiler(catalog, true).compile(plan, { schema, depth: 0 })
  return reading(database, () => {
    const first = firstStage(node)
    const entries = runFirstStage(first, chooseSource(database, first, false), passes) as Entry[]
    return select(node, entries, true, true).map(({ row }) => row)
  })
}
