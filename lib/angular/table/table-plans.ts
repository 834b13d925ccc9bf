import type { OrderOptions, Plan, Step } from '../../query/plan.js'
import { badQuery, sortStep } from '../../query/steps.js'
import { linksByTable } from '../../sync/link-parts.js'
import type { StoreQuery } from '../queries/query-source.js'
import type { TableSort } from './table-position.js'

const ORDERS: readonly Step['kind'][] = ['sort', 'keyOrder']
const NARROWING: readonly Step['kind'][] = ['after', 'offset', 'limit']

export function assertRows(plan: Plan): void {
  if (plan.some(({ kind }) => kind === 'reduce' || kind === 'group')) {
    throw badQuery('a table needs a list of rows. Return the query without first(), find(), a group or an aggregate.')
  }
}

/** A click on the header of a text column asks for the API's own order, since that is the only one that it can page. */
export function orderOfApi({ engine, schema }: StoreQuery, column: string): OrderOptions | undefined {
  const api = linksByTable.get(engine.catalog.database.table(schema))?.api
  const locale = schema.columnsByName.get(column)?.type === 'string' ? api?.localeOf(schema) : undefined
  return locale === undefined ? undefined : { locale }
}

/** The column comes first in the order, and the query's own order breaks its ties. */
export function sortedBy(plan: Plan, { active, direction }: TableSort, options: OrderOptions | undefined): Plan {
  if (!active || !direction) return plan
  // An order ahead of the query's own limit picks its rows, so that stays as it is.
  const start = lastWindowEnd(plan)
  const own = plan.slice(start).filter(({ kind }) => ORDERS.includes(kind))
  const others = plan.filter((step, at) => at < start || !own.includes(step))
  return [...others, sortStep(active, direction, options), ...own]
}

export function pageOf(plan: Plan, index: number, size: number): Plan {
  if (size === Infinity) return plan
  return [...plan, { kind: 'offset', value: index * size }, { kind: 'limit', value: size }]
}

export function totalOf(plan: Plan): Plan {
  return [...plan, { kind: 'reduce', reducer: 'count' }]
}

function lastWindowEnd(plan: Plan): number {
  return plan.map(({ kind }) => NARROWING.includes(kind)).lastIndexOf(true) + 1
}
