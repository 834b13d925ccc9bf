import type { Schema } from '../../../model/schema.js'
import type { Filter } from '../../../query/plan.js'
import type { Sort } from '../../../query/stages.js'
import { describeValue } from '../../../values/errors.js'

/** A clause as the user has written it, or its name. */
export type Clause = Filter | Sort | string

/** The API cannot answer a clause of a query. */
export class ClauseError extends Error {
  constructor(
    { root }: Schema,
    readonly clause: Clause,
    readonly reason: string,
  ) {
    super(`${describeClause(clause)} cannot be asked of the API for ${root.entity}. ${reason}`)
  }
}

/** The cure that there always is. */
export const LOAD_WHOLE = 'Change the query, or sync the model without onDemand.'

export function describeClause(clause: Clause): string {
  if (typeof clause === 'string') return clause
  if (!('kind' in clause)) {
    const { by, descending } = clause
    return typeof by === 'string' ? `orderBy('${by}'${descending ? ", 'desc'" : ''})` : 'orderByKeys()'
  }
  switch (clause.kind) {
    case 'compare':
      return `where('${clause.field}', '${clause.op}', ${spell(clause.value)})`
    case 'like':
      return `whereLike('${clause.field}', ${spell(clause.value)})`
    case 'key':
      return `whereId(${spell(clause.value)})`
    case 'has':
      return `${clause.value === 0 || clause.op === '<' ? 'whereDoesntHave' : 'whereHas'}('${clause.name}')`
    case 'test':
      return 'where(function)'
    default:
      return clause.filters.map(describeClause).join(clause.kind === 'all' ? ' and ' : ' or ')
  }
}

function spell(value: unknown): string {
  if (!Array.isArray(value)) return describeValue(value)
  return `[${value.slice(0, 3).map(spell).join(', ')}${value.length > 3 ? ', …' : ''}]`
}
