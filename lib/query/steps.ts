import { QueryError } from '../model/errors.js'
import { describeValue } from '../values/errors.js'
import { isObject } from '../values/leaf.js'
import type { Comparison, Direction, Filter, Live, OrderOptions, Plan, Reducer, RowFunction, Step } from './plan.js'

const COMPARISONS: Readonly<Record<string, Comparison>> = {
  '=': '=',
  '==': '=',
  '!=': '!=',
  '<>': '!=',
  '<': '<',
  '<=': '<=',
  '>': '>',
  '>=': '>=',
}

export function badQuery(reason: string, entity?: string, field?: string): QueryError {
  return new QueryError('BAD_QUERY', reason, { entity, field })
}

function comparison(op: unknown, field: string): Comparison {
  if (typeof op === 'string' && Object.hasOwn(COMPARISONS, op)) return COMPARISONS[op]!
  throw badQuery(`${describeValue(op)} is no comparison. Use =, !=, <, <=, > or >=.`, undefined, field)
}

export function fieldName(field: unknown): string {
  if (typeof field === 'string') return field
  throw badQuery(`${describeValue(field)} is no field. Give a field's name.`)
}

export function fieldNames(fields: unknown): string[] {
  return [fields].flat().map(fieldName)
}

/** A list is copied, so that a later change to the caller's array cannot alter a live query. */
function own(value: unknown): unknown {
  return Array.isArray(value) || value instanceof Set ? [...value] : value
}

export function compareFilter(field: unknown, op: Comparison, value: unknown): Filter {
  return { kind: 'compare', field: fieldName(field), op, value: own(value) }
}

export function keyFilter(keys: unknown, single = false): Filter {
  return { kind: 'key', value: own(keys), single }
}

export function aggregateStep(reducer: Reducer, field: unknown): Step {
  return { kind: 'reduce', reducer, field: fieldName(field) }
}

/** From `(predicate)`, `(field, predicate)`, `(field, value)` or `(field, comparison, value)`. */
export function whereFilter(args: readonly unknown[]): Filter {
  const [subject, second, third] = args
  if (typeof subject === 'function') return { kind: 'test', test: subject as RowFunction }
  const field = fieldName(subject)
  if (args.length > 2) return compareFilter(field, comparison(second, field), third)
  if (typeof second === 'function') return { kind: 'test', field, test: second as RowFunction }
  return compareFilter(field, '=', second)
}

export function likeFilter(field: unknown, value: unknown, caseSensitive: boolean): Filter {
  return { kind: 'like', field: fieldName(field), value, caseSensitive }
}

/** From no count (at least one), `(count)` (at least that many) or `(comparison, count)`. */
export function hasFilter(name: string, plan: Plan, [first, second, ...rest]: readonly unknown[]): Filter {
  if (rest.length > 0 || (typeof first !== 'string' && second !== undefined)) {
    throw badQuery('the count must come last, as a number or as a comparison and a number.', undefined, name)
  }
  if (typeof first === 'string') return { kind: 'has', name, plan, op: comparison(first, name), value: second ?? 1 }
  return { kind: 'has', name, plan, op: '>=', value: first ?? 1 }
}

/** An empty direction asks for no order, and then there need be no field. */
export function sortStep(by: unknown, direction: Live<Direction | ''> = 'asc', options?: OrderOptions): Step {
  const field = typeof by === 'function' ? (by as RowFunction) : direction === '' ? '' : fieldName(by)
  // The flag of `useSortBy` is understood here too.
  const settings = isObject(options)
    ? { ...options }
    : String(options) === 'SORT_FLAG_CASE'
      ? { locale: 'en' }
      : undefined
  return { kind: 'sort', by: field, value: direction, options: settings }
}

export function keyOrderStep(keys: unknown): Step {
  return { kind: 'keyOrder', value: own(keys) }
}

/** The filter that a row passes if it passes every step of a plan. */
export function groupFilter(plan: Plan): Filter {
  const filters = plan.map((step) => {
    if (step.kind === 'filter') return step.filter
    throw badQuery('a group holds only filters, such as where and whereHas. Order, limit and load outside it.')
  })
  return { kind: 'all', filters }
}

/** How deep relations and groups may nest in a query. */
export const MAX_NESTING = 100
let nesting = 0

/** Runs the user's code that builds a part of a query. */
export function buildNested<T>(build: () => T): T {
  if (nesting >= MAX_NESTING) {
    const cure = 'If a constraint names itself, use withRecursive or includeRecursive instead.'
    throw badQuery(`the query nests over ${MAX_NESTING} levels. ${cure}`)
  }
  nesting++
  try {
    return build()
  } finally {
    nesting--
  }
}
