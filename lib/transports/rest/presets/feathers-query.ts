import type { LoadParams } from '../../../protocol/pages.js'
import type { RestFilter, RestQuery } from '../../../protocol/rest-query.js'
import { assertCollation } from './collation.js'

const OPERATORS = { '!=': '$ne', '<': '$lt', '<=': '$lte', '>': '$gt', '>=': '$gte', in: '$in', notIn: '$nin' }

/** The parser of Feathers turns a longer list into an object. */
const MAX_LIST = 20

/** A page of an on-demand query, in the common query syntax of Feathers. */
export function feathersQuery(query: RestQuery, locale: string | undefined): LoadParams {
  assertCollation(query, locale)
  return {
    ...conditionsOf(query.filters, query),
    $sort: Object.fromEntries(query.order.map(({ field, direction }) => [field, direction === 'asc' ? 1 : -1])),
    $skip: query.offset || undefined,
    $limit: query.limit,
  }
}

/** `outer` is the `or` that the filters are a branch of. */
function conditionsOf(filters: readonly RestFilter[], query: RestQuery, outer?: RestFilter): LoadParams {
  const conditions = new Map<string, LoadParams[string]>()
  for (const filter of filters) {
    if (Array.isArray(filter.value) && filter.value.length > MAX_LIST) {
      query.refuse(filter, `Feathers takes at most ${MAX_LIST} values in a list. Give fewer.`)
    }
    if (filter.op === 'or') {
      if (outer) query.refuse(outer, 'Feathers takes no $or inside another. Flatten the alternatives.')
      conditions.set(
        '$or',
        filter.value.map((branch) => conditionsOf(branch, query, filter)),
      )
      continue
    }
    const { field, op, value, isNullable } = filter
    if (op === 'isNull') {
      query.refuse(filter, 'A URL cannot carry null to Feathers. Give the resource a query of its own.')
    }
    if (op === 'like' || op === 'ilike') {
      query.refuse(filter, 'The adapters of Feathers have no common LIKE. Give the resource a query of its own.')
    }
    // The memory and MongoDB adapters take null for unequal to any value.
    const admitsNull = isNullable && (op === '!=' || op === 'notIn')
    const earlier = conditions.get(field)
    const others = typeof earlier === 'object' ? (earlier as LoadParams) : undefined
    const isCrowded = earlier !== undefined && (op === '=' || !others || OPERATORS[op] in others)
    if (admitsNull || isCrowded) query.recheck(outer ?? filter)
    if (!isCrowded) conditions.set(field, op === '=' ? value : { ...others, [OPERATORS[op]]: value })
  }
  return Object.fromEntries(conditions)
}
