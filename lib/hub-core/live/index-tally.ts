import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import { operandsOf } from '../../query/comparison.js'
import type { Filter } from '../../query/plan.js'
import { looseKeyOf } from '../../values/order.js'
import type { SpaceTransaction } from '../hub-database.js'
import { firstPartOf, isWholeKey, keyRange } from '../indexes/index-key.js'
import type { IndexLookup } from '../indexes/index-set.js'
import type { KeyColumn, SideIndex } from '../indexes/side-index.js'
import { keepsOrder, partOf } from '../query/index-ranges.js'
import { toSpaceRow } from '../query/space-view.js'
import type { Tally } from '../query/space-view.js'
import type { ListPlan } from './list-plan.js'

/** Each group costs three small reads in one transaction. */
const MAX_GROUPS = 64

export type TallyReader = (transaction: SpaceTransaction) => Task<Tally | undefined>

/**
 * A way to count a list's rows without reading them, if the database can do that exactly: an index must start with the
 * fields that the filters fix, and go on with those of the groups. One row then stands for each run of equal keys.
 */
export function tallyOf({ schema, entity, node, query }: ListPlan, indexes: IndexLookup): TallyReader | undefined {
  const { filters } = node.stage
  const { group = [], sums, after } = query
  if (sums !== undefined || after || schema !== schema.root) return undefined
  if (filters.length + group.length === 0) return (transaction) => tallyOfEntity(transaction, entity)
  for (const index of indexes.of(schema)) {
    const { depth, prefixes } = partOf(index, schema, filters)
    const [fixed, grouped] = [index.columns.slice(0, depth), index.columns.slice(depth, depth + group.length)]
    const isExact = (column: KeyColumn): boolean =>
      filters.some((filter) => matchesExactly(filter, column, node.schema!))
    const groups =
      grouped.length === group.length &&
      grouped.every((column) => group.includes(column[0]) && keepsOrder(column, schema))
    if (depth !== filters.length || !fixed.every(isExact) || !groups || prefixes.length > MAX_GROUPS) continue
    return (transaction) => tallyOfIndex(transaction, index, prefixes, group.length)
  }
  return undefined
}

export function* tallyOfEntity(transaction: SpaceTransaction, entity: string): Task<Tally> {
  const [row] = yield* wait(transaction.page(entity, 0, 1))
  return row ? [[toSpaceRow(row), yield* wait(transaction.count([entity], 0, transaction.head.serial))]] : []
}

/** Whether the records with a filter's keys in a column are just those that pass it. */
function matchesExactly(filter: Filter, [field, kind]: KeyColumn, schema: ListPlan['schema']): boolean {
  if (filter.kind !== 'compare' || filter.op !== '=' || filter.field !== field) return false
  const column = schema.columnsByName.get(field)!
  return operandsOf(filter.value, column).every((value) =>
    typeof value === 'string'
      ? kind === 'text' || looseKeyOf(value) === value
      : kind === 'value' && column.keyPart < 0 && (typeof value === 'boolean' || Number.isSafeInteger(value)),
  )
}

function* tallyOfIndex(
  transaction: SpaceTransaction,
  index: SideIndex,
  prefixes: readonly string[],
  groupColumns: number,
): Task<Tally | undefined> {
  const tally: Tally[number][] = []
  for (const prefix of prefixes) {
    for (let [from, to] = keyRange(prefix); from < to;) {
      const [entry] = yield* wait(transaction.entries(index, { ranges: [[from, to]], limit: 1 }))
      if (!entry) break
      let run = prefix
      for (let column = 0; column < groupColumns; column++) run += firstPartOf(entry.key.slice(run.length)) ?? entry.key
      if (!isWholeKey(run) || tally.length === MAX_GROUPS) return undefined
      const [row] = yield* wait(transaction.bySerial(index.entity, [entry.serial], 1))
      tally.push([toSpaceRow(row!), yield* wait(transaction.countEntries(index, keyRange(run)))])
      from = keyRange(run)[1]
    }
  }
  return tally
}
