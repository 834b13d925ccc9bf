import type { Schema } from '../../../model/schema.js'
import type { ListOptions } from '../../../protocol/rest-reader.js'
import type { LoadParams } from '../../../protocol/pages.js'
import type { RestFilter, RestOrder, RestQuery } from '../../../protocol/rest-query.js'
import type { Filter } from '../../../query/plan.js'
import type { Sort } from '../../../query/stages.js'
import { equalValues } from '../../../values/equality.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'
import type { ListTraits, Reading } from './reading.js'
import { restFiltersOf, restOrderOf } from './rest-clauses.js'

/** A list to ask a server for. */
export interface WantedList {
  readonly schema: Schema
  readonly filters: readonly Filter[]
  /** Filters that only save rows. Those that the API cannot express are left out. */
  readonly hints?: readonly Filter[]
  /** The API must express the first. It is given as many of the others as it takes. */
  readonly sorts?: readonly Sort[]
  readonly include?: readonly string[]
}

type MappedClauses = Pick<RestQuery, 'filters' | 'order' | 'include'>

/** Turns a list into parameters with the resource's `query`, and finds out which of its clauses those express. */
export class ListRequest {
  readonly schema: Schema
  readonly options: ListOptions
  readonly traits: ListTraits
  /** No row can pass, so there is nothing to ask. */
  isEmpty = false
  /** The filters that the server is trusted with, and those after which it may still send other rows. */
  readonly exact: Filter[] = []
  readonly loose: Filter[] = []
  readonly route: Record<string, LoadParams[string]> = {}
  clauses: MappedClauses = { filters: [], order: [], include: [] }
  private readonly origins = new Map<RestFilter | RestOrder, Filter | Sort>()
  private readonly rechecked = new Set<RestFilter>()

  constructor(
    readonly reading: Reading,
    readonly wanted: WantedList,
  ) {
    const { schema, filters, hints = [], sorts = [], include = [] } = wanted
    this.schema = schema
    this.options = reading.reader.optionsOf(schema)
    this.traits = reading.host.traitsOf(schema)
    if (this.options.isCarried) {
      throw new ClauseError(
        schema,
        'A list',
        'The model is embedded in another, and has no URL. Query that one, and include this.',
      )
    }
    for (const filter of filters) this.addFilter(filter)
    if (this.isEmpty) return
    const missing = this.options.route.find((field) => !(field in this.route))
    if (missing) {
      throw new ClauseError(schema, `A list without where('${missing}', …)`, 'The path needs one value of that field.')
    }
    for (const hint of hints) unlessRefused(() => this.addFilter(hint))
    for (const filter of filters) (this.isExact(filter) ? this.exact : this.loose).push(filter)
    sorts.every((sort, at) => (at === 0 ? this.addOrder(sort) : unlessRefused(() => this.addOrder(sort))))
    if (this.traits.refusedIncludes.has(include.join())) return
    for (const path of include) this.extend({ include: [...this.clauses.include, path] })
  }

  params(page: number, limit: number, clauses = this.clauses): LoadParams {
    const { map, paging } = this.options
    if (!map) return { ...this.route, ...paging?.params(page, limit) }
    const refuse = (clause: RestFilter | RestOrder, reason: string): never => {
      throw new ClauseError(this.schema, this.origins.get(clause) ?? 'A filter', reason)
    }
    const recheck = (filter: RestFilter): void => void this.rechecked.add(filter)
    return { ...this.route, ...map({ ...clauses, limit, page, offset: (page - 1) * limit, refuse, recheck }) }
  }

  /** The parameters that ask for the includes, for the URL of one record. */
  get includeParams(): LoadParams {
    const without = this.params(1, 1, { ...this.clauses, include: [] })
    return Object.fromEntries(
      Object.entries(this.params(1, 1)).filter(([name, value]) => !equalValues(value, without[name])),
    )
  }

  private addFilter(filter: Filter): void {
    const parts = restFiltersOf(this.schema, filter)
    if (!parts) this.isEmpty = true
    for (const part of parts ?? []) {
      const { filters } = this.clauses
      this.noteOrigin(part, filter)
      if (part.op === '=' && this.options.route.includes(part.field) && !(part.field in this.route)) {
        this.route[part.field] = part.value
      } else if (!this.extend({ filters: [...filters, part] }) && !this.rechecked.has(part)) {
        if (!filters.some((other) => fieldOf(other) === fieldOf(part))) throw this.unexpressed(filter)
        this.rechecked.add(part)
      }
    }
  }

  private noteOrigin(part: RestFilter, filter: Filter): void {
    this.origins.set(part, filter)
    if (part.op === 'or') for (const inner of part.value.flat()) this.noteOrigin(inner, filter)
  }

  /** Of two filters on one field, the parameter of the second may have taken the place of the first's. */
  private isExact(filter: Filter): boolean {
    const { filters } = this.clauses
    const isLost = (part: RestFilter): boolean =>
      filters.includes(part) && this.givesTheSame({ filters: filters.filter((other) => other !== part) })
    return ![...this.origins].some(
      ([part, origin]) => origin === filter && 'op' in part && (this.rechecked.has(part) || isLost(part)),
    )
  }

  private addOrder(sort: Sort): true {
    const order = restOrderOf(this.schema, sort)
    const earlier = this.clauses.order
    this.origins.set(order, sort)
    // Where a server puts null can be checked only for the first order.
    const isDoubtful = earlier.length > 0 && (order.isNullable || earlier.some(({ field }) => field === order.field))
    const isAdded = !isDoubtful && this.extend({ order: [...earlier, order] })
    if (!isAdded) throw this.unexpressed(sort)
    return true
  }

  /** Takes more clauses, unless they make no difference to the parameters. */
  private extend(more: Partial<MappedClauses>): boolean {
    if (this.givesTheSame(more)) return false
    this.clauses = { ...this.clauses, ...more }
    return true
  }

  private givesTheSame(changed: Partial<MappedClauses>): boolean {
    return equalValues(this.params(1, 1, { ...this.clauses, ...changed }), this.params(1, 1))
  }

  private unexpressed(clause: Filter | Sort): ClauseError {
    const reason = this.options.map
      ? `The resource's query gives no parameter for it. ${LOAD_WHOLE}`
      : 'The resource has no query option. Give one, or use a preset.'
    return new ClauseError(this.schema, clause, reason)
  }
}

/** Undefined if the API cannot answer a clause of the work. */
export function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch (error) {
    if (error instanceof ClauseError) return undefined
    throw error
  }
}

function fieldOf(filter: RestFilter): string | undefined {
  return filter.op === 'or' ? undefined : filter.field
}
