import type { Database } from '../../tables/database.js'
import { chooseSource } from '../source.js'
import { DistinctFeeder, IndexFeeder } from './feeders.js'
import type { Feeder } from './feeders.js'
import { OrderedFeeder } from './ordered-feeder.js'
import type { OrderedList } from './ordered-feeder.js'

/** The feeders of a query's first stage: one for each token of its access path. */
export function topFeeders(list: OrderedList, database: Database): Feeder[] {
  const { table, path, plan } = chooseSource(database, list.node, true)
  const { lookup, tokens } = path
  if (tokens.length !== 1) return tokens.map((token) => new DistinctFeeder(list, path, token, table.byKey))
  return [plan ? new OrderedFeeder(list, table, path, plan) : new IndexFeeder(list, lookup, tokens[0]!, undefined)]
}
