import type { JoinQuery, ListCursor, ListQuery, ModelName, RemoteQuery } from '../../protocol/queries.js'
import { HOLDS } from '../../query/comparison.js'
import type { Comparison, Filter, OrderOptions, Plan, Step } from '../../query/plan.js'
import { isData, peek } from '../../values/container.js'
import type { Data } from '../../values/leaf.js'
import { parseTagged } from '../../values/tagged-json.js'
import { QueryRefusal } from './query-limits.js'

const MAX_LENGTH = 65_536
/** How deep relations, groups of filters and paths may nest. */
const MAX_DEPTH = 12
/** The filters, orders, joins and fields to group by of one query. */
const MAX_CLAUSES = 100
/** Matching a pattern costs its length for each letter of a text, so all of a query's patterns count together. */
const MAX_PATTERNS = 256
const MAX_NAME = 200
const MAX_SPARE = 10

/** A client's query is input. This builds a plan of just the members that it knows, or throws a `QueryRefusal`. */
export function parseQuery(text: string): RemoteQuery {
  if (text.length > MAX_LENGTH) throw tooLarge(`be ${MAX_LENGTH} characters long`)
  let json: unknown
  try {
    json = parseTagged(text)
  } catch {
    throw invalid('query')
  }
  return { ...new QueryParser().list(json, 0), model: modelName(objectOf(json, 'query').model) }
}

class QueryParser {
  private clauses = 0
  private patterns = 0

  list(json: unknown, depth: number): ListQuery {
    const { plan, after, offset = 0, limit, spare = 0, group, counts, sums, joins = [] } = objectOf(json, 'list')
    const list: ListQuery = {
      plan: this.plan(plan, depth, /^(filter|sort|keyOrder)$/),
      after: after === undefined ? after : cursorOf(after),
      offset: wholeNumber(offset, 'offset'),
      limit: limit === undefined ? limit : wholeNumber(limit, 'limit'),
      spare: Math.min(wholeNumber(spare, 'spare'), MAX_SPARE),
      group: group === undefined ? group : listOf(group, 'group').map((field) => this.groupField(field)),
      counts: counts === true || undefined,
      sums: sums === undefined ? sums : this.field(sums, depth),
      joins: listOf(joins, 'joins').map((join) => this.join(join, depth + 1)),
    }
    const isTotal = depth === 0 && list.counts
    if (depth > 0 && (list.group || list.sums)) throw invalid('join')
    if (
      (list.counts && (list.joins!.length > 0 || list.offset! > 0)) ||
      (isTotal ? list.limit !== undefined : list.sums)
    ) {
      throw invalid('total')
    }
    return list
  }

  private join(json: unknown, depth: number): JoinQuery {
    const { owner, relation, path, to, recursive } = this.clause(json, depth, 'join')
    const list = this.list(json, depth)
    if (recursive && list.counts) throw invalid('join')
    return {
      ...list,
      owner: modelName(owner),
      relation: nameOf(relation),
      path: wholeNumber(path, 'path'),
      to: modelName(to),
      recursive: recursive === true || undefined,
    }
  }

  private plan(json: unknown, depth: number, kinds: RegExp): Plan {
    return listOf(json, 'plan').map((each): Step => {
      const step = objectOf(each, 'step')
      const { kind, by, options } = step
      const value = peek(step, 'value')
      if (typeof kind !== 'string' || !kinds.test(kind)) throw invalid('step')
      if (kind === 'filter') return { kind, filter: this.filter(step.filter, depth) }
      this.clause(step, depth, 'step')
      // The compiler checks directions, keys, rows and numbers.
      if (kind !== 'sort') return { kind, value } as Step
      return { kind, by: this.field(by, depth), value: value as 'asc', options: optionsOf(options) }
    })
  }

  private filter(json: unknown, depth: number): Filter {
    const filter = this.clause(json, depth, 'filter')
    const { kind, field, op } = filter
    const value = peek(filter, 'value')
    switch (kind) {
      case 'compare':
        return { kind, field: this.field(field, depth), op: comparisonOf(op), value }
      case 'like':
        if (typeof value !== 'string') throw invalid('pattern')
        if ((this.patterns += value.length) > MAX_PATTERNS) {
          throw tooLarge(`have patterns of ${MAX_PATTERNS} characters in all`)
        }
        return { kind, field: this.field(field, depth), value, caseSensitive: filter.caseSensitive === true }
      case 'key':
        return { kind, value, single: filter.single === true }
      case 'has': {
        const plan = this.plan(filter.plan, depth + 1, /^(filter|sort|keyOrder|after|offset|limit)$/)
        return { kind, name: nameOf(filter.name), plan, op: comparisonOf(op), value }
      }
      case 'all':
      case 'any':
        return { kind, filters: listOf(filter.filters, 'group').map((part) => this.filter(part, depth + 1)) }
      default:
        throw invalid('filter')
    }
  }

  private groupField(json: unknown): string {
    this.clause({}, 0, 'group')
    return this.field(json, 0)
  }

  private field(json: unknown, depth: number): string {
    const name = nameOf(json)
    const steps = name.split(/[.[]/).length - 1
    // Each step of a path may be a join.
    if ((this.clauses += steps) > MAX_CLAUSES || depth + steps > MAX_DEPTH) this.clause({}, depth + steps, 'path')
    return name
  }

  private clause(json: unknown, depth: number, what: string): Data {
    if (depth > MAX_DEPTH) throw tooLarge(`nest ${MAX_DEPTH} levels deep`)
    if (++this.clauses > MAX_CLAUSES) throw tooLarge(`have ${MAX_CLAUSES} filters, orders and joins`)
    return objectOf(json, what)
  }
}

function cursorOf(json: unknown): ListCursor {
  const { key, keys, serial = 0 } = objectOf(json, 'cursor')
  const isSortKey = (each: unknown): boolean =>
    each === null || (/^(number|bigint|string)$/.test(typeof each) && each === each)
  if (!listOf(keys, 'cursor').every(isSortKey)) throw invalid('cursor')
  return { key: listOf(key, 'cursor'), keys: keys as ListCursor['keys'], serial: wholeNumber(serial, 'cursor') }
}

function optionsOf(json: unknown): OrderOptions | undefined {
  if (json === undefined) return undefined
  const { locale, numeric, nulls } = objectOf(json, 'order')
  const locales = locale === undefined ? locale : [locale].flat().slice(0, MAX_DEPTH).map(nameOf)
  return { locale: locales, numeric: Boolean(numeric), nulls: nulls as OrderOptions['nulls'] }
}

function modelName(json: unknown): ModelName {
  const [entity, type] = listOf(json, 'model')
  return type === undefined ? [nameOf(entity)] : [nameOf(entity), nameOf(type)]
}

function comparisonOf(json: unknown): Comparison {
  if (typeof json === 'string' && Object.hasOwn(HOLDS, json)) return json as Comparison
  throw invalid('comparison')
}

function nameOf(json: unknown): string {
  if (typeof json === 'string' && json.length <= MAX_NAME) return json
  throw invalid('name')
}

function wholeNumber(json: unknown, what: string): number {
  if (typeof json === 'number' && Number.isInteger(json) && json >= 0) return json
  throw invalid(what)
}

function listOf(json: unknown, what: string): readonly unknown[] {
  if (Array.isArray(json)) return json
  throw invalid(what)
}

function objectOf(json: unknown, what: string): Data {
  if (isData(json)) return json
  throw invalid(what)
}

function invalid(what: string): QueryRefusal {
  return new QueryRefusal('BAD_QUERY', `The query has an invalid ${what}.`)
}

function tooLarge(limit: string): QueryRefusal {
  return new QueryRefusal('QUERY_LIMIT', `A query may ${limit} at most. Split it into several.`)
}
