import type { Schema } from '../model/schema.js'
import { describeValue } from '../values/errors.js'
import { NONE } from './entry.js'
import { hasGetter } from './field.js'
import type { Filter, OrderOptions, Plan, Reducer, RowFunction, Step } from './plan.js'
import { badQuery } from './steps.js'

export type KeyFilter = Extract<Filter, { kind: 'key' }>
export type Include = Extract<Step, { kind: 'include' }>

export interface Sort {
  /** A filter on keys stands for the order in which it lists them. */
  readonly by: string | RowFunction | KeyFilter
  readonly descending: boolean
  readonly options?: OrderOptions | undefined
}

/**
 * Steps that can run as one: filter, then order, then take a window. A filter or order after a window starts another.
 */
export class Stage {
  readonly filters: Filter[] = []
  readonly sorts: Sort[] = []
  /** The rows that `after` was given. */
  afters: readonly unknown[] = NONE
  /** The relations that were included before a user's predicate or sort function, which expects them to be loaded. */
  visibleIncludes: readonly Include[] = []
  offset = 0
  limit = Infinity

  get windowed(): boolean {
    return this.offset > 0 || this.limit < Infinity
  }
}

/** A plan with its steps fused. */
export interface Fused {
  readonly stages: Stage[]
  includes: readonly Include[]
  show: readonly string[]
  hide: readonly string[]
  group: readonly string[] | undefined
  reducer: Reducer | undefined
  field: string | undefined
}

export function fuse(plan: Plan, schema: Schema | undefined): Fused {
  let stage = new Stage()
  const fused: Fused = {
    stages: [stage],
    includes: [],
    show: [],
    hide: [],
    group: undefined,
    reducer: undefined,
    field: undefined,
  }
  const open = (opaque: boolean): Stage => {
    if (stage.windowed) fused.stages.push((stage = new Stage()))
    if (opaque) stage.visibleIncludes = fused.includes
    return stage
  }

  for (const step of plan) {
    if (fused.reducer || (fused.group && step.kind !== 'reduce')) {
      const cure =
        fused.reducer === 'first'
          ? 'For one record with relations, use whereId(key), include(…), firstRow().'
          : 'Move that step to the end.'
      throw badQuery(
        `nothing can follow ${fused.reducer === 'first' ? 'a single row' : (fused.reducer ?? 'grouping')} in a query. ${cure}`,
        schema?.entity,
      )
    }
    switch (step.kind) {
      case 'filter':
        open(runsUserCode(step.filter, schema)).filters.push(...conjuncts(step.filter))
        break
      case 'sort':
        if (step.value === '') break
        open(isComputedField(step.by, schema)).sorts.push({
          by: step.by,
          descending: isDescending(step.value, schema),
          options: step.options,
        })
        break
      case 'keyOrder': {
        const keys: KeyFilter = { kind: 'key', value: step.value }
        open(false).filters.push(keys)
        stage.sorts.push({ by: keys, descending: false })
        break
      }
      case 'after':
        if (step.value !== null && step.value !== undefined) open(false).afters = [...stage.afters, step.value]
        break
      case 'offset': {
        const count = bound(step, schema)
        stage.offset += count
        stage.limit = Math.max(0, stage.limit - count)
        break
      }
      case 'limit':
        stage.limit = Math.min(stage.limit, bound(step, schema))
        break
      case 'include':
        fused.includes =
          fused.includes.length === 0 ? [step] : fused.includes.filter(({ name }) => name !== step.name).concat(step)
        break
      case 'includeAll':
        fused.includes = [...fused.includes, ...remainingRelations(step, fused.includes, schema)]
        break
      case 'show':
      case 'hide':
        fused[step.kind] = [...fused[step.kind], ...step.fields]
        break
      case 'group':
        open(step.fields.some((field) => isComputedField(field, schema)))
        fused.group = step.fields
        break
      case 'reduce':
        fused.reducer = step.reducer
        fused.field = step.field
        if (step.reducer === 'changes' && fused.group) {
          throw badQuery('groups have no row changes. Drop one of the two.', schema?.entity)
        }
        if (step.reducer === 'first' && !fused.group) stage.limit = Math.min(stage.limit, 1)
        else if (!yieldsRows(step.reducer)) open(step.field !== undefined && isComputedField(step.field, schema))
    }
  }
  if (fused.stages.length > 1) inheritOrders(fused.stages)
  return fused
}

/** A stage without an order keeps that of the window before it, and `after` must be able to place a row in that. */
function inheritOrders(stages: readonly Stage[]): void {
  let ordered: Stage | undefined
  for (const stage of stages) {
    if (stage.sorts.length > 0) ordered = stage
    else if (ordered && stage.afters.length > 0) {
      stage.sorts.push(...ordered.sorts)
      if (stage.visibleIncludes.length === 0) stage.visibleIncludes = ordered.visibleIncludes
    }
  }
}

/** The filters that must all hold. Each may lead to an index. */
function conjuncts(filter: Filter): readonly Filter[] {
  return filter.kind === 'all' ? filter.filters.flatMap(conjuncts) : [filter]
}

export function yieldsRows(reducer: Reducer | undefined): boolean {
  return reducer === undefined || reducer === 'first' || reducer === 'changes'
}

function remainingRelations(
  step: Extract<Step, { kind: 'includeAll' }>,
  named: readonly Include[],
  schema: Schema | undefined,
): Include[] {
  const { depth } = step
  if (!Number.isInteger(depth) || depth < 0 || depth > MAX_RECURSION) {
    throw badQuery(`${describeValue(depth)} is no depth. Give 0 to ${MAX_RECURSION}.`, schema?.entity)
  }
  const plan = depth > 0 ? [...step.plan, { ...step, depth: depth - 1 }] : step.plan
  const names = new Set(schema?.family().flatMap(({ relationNames }) => relationNames))
  for (const { name } of named) names.delete(name)
  return [...names].map((name) => ({ kind: 'include', name, plan }))
}

/** The number of joins grows exponentially with the depth. */
const MAX_RECURSION = 10

function bound({ kind, value }: Extract<Step, { kind: 'offset' | 'limit' }>, schema: Schema | undefined): number {
  if (
    typeof value === 'number' &&
    value >= 0 &&
    (Number.isInteger(value) || (kind === 'limit' && value === Infinity))
  ) {
    return value
  }
  throw badQuery(`${describeValue(value)} is no ${kind}. Give a whole number, 0 or more.`, schema?.entity)
}

function isDescending(direction: unknown, schema: Schema | undefined): boolean {
  if (direction === 'asc' || direction === 'desc') return direction === 'desc'
  throw badQuery(`${describeValue(direction)} is no direction. Give 'asc', 'desc', or '' for no order.`, schema?.entity)
}

/** Whether user code decides the value: a function, or a getter of the class. It may read anything on the row. */
export function isComputedField(field: string | RowFunction, schema: Schema | undefined): boolean {
  if (typeof field !== 'string') return true
  if (!schema || schema.columnsByName.has(field)) return false
  const head = field.split(/[.[]/)[0]!
  return schema.family().some(({ model }) => hasGetter(model.prototype, head))
}

export function runsUserCode(filter: Filter, schema: Schema | undefined): boolean {
  if ('filters' in filter) return filter.filters.some((part) => runsUserCode(part, schema))
  if (filter.kind === 'test' && filter.field !== undefined && schema?.relationNames.includes(filter.field)) return true
  return 'field' in filter && filter.field !== undefined
    ? isComputedField(filter.field, schema)
    : filter.kind === 'test'
}

/** Whether any part of a filter passes a test. */
export function someFilter(filter: Filter, test: (part: Filter) => boolean): boolean {
  return 'filters' in filter ? filter.filters.some((part) => someFilter(part, test)) : test(filter)
}
