import type { Schema } from '../../../model/schema.js'
import { sourceOf } from '../../../model/source.js'
import type { Filter, Plan, Step } from '../../../query/plan.js'
import { isComputedField, runsUserCode } from '../../../query/stages.js'
import type { Sort } from '../../../query/stages.js'
import { isInstance } from '../../../values/instance.js'
import { isBlob, isObject } from '../../../values/leaf.js'
import { sortKeyOf } from '../../../values/order.js'

// Each of these gives a part of a plan as plain data, or undefined if it needs code of the app's.

/** `models` are those whose rows it may be given. */
export function plainFilter(filter: Filter, models: readonly Schema[]): Filter | undefined {
  if ('filters' in filter) {
    const filters = allOf(filter.filters.map((part) => plainFilter(part, models)))
    return filters && { kind: filter.kind, filters }
  }
  if (filter.kind === 'test' || models.some((model) => runsUserCode(filter, model))) return undefined
  if (filter.kind === 'has') {
    const paths = models.flatMap((model) => model.findRelation(filter.name)?.paths ?? [])
    const plan = plainSteps(
      filter.plan,
      paths.map(({ hop }) => hop.target),
    )
    return plan && { ...filter, plan }
  }
  if (filter.kind !== 'compare') return { ...filter, value: listed(filter.value) }
  const value = listed(filter.value)
  const operands = allOf([value].flat().map(plainOperand))
  return operands && { ...filter, value: Array.isArray(value) ? operands : operands[0] }
}

export function plainSort({ by, descending, options }: Sort, models: readonly Schema[]): Step | undefined {
  const step: Step =
    typeof by === 'object'
      ? { kind: 'keyOrder', value: by.value }
      : { kind: 'sort', by, value: descending ? 'desc' : 'asc', options }
  return plainStep(step, models)
}

/** For the plan of a `whereHas`, where it does not matter how rows are shown. */
function plainSteps(plan: Plan, models: readonly Schema[]): Plan | undefined {
  const deciding = plan.filter(({ kind }) => !/^(include|includeAll|show|hide)$/.test(kind))
  return allOf(deciding.map((step) => plainStep(step, models)))
}

function plainStep(step: Step, models: readonly Schema[]): Step | undefined {
  switch (step.kind) {
    case 'filter': {
      const filter = plainFilter(step.filter, models)
      return filter && { kind: 'filter', filter }
    }
    case 'sort':
      return step.value !== '' && models.some((model) => isComputedField(step.by, model))
        ? undefined
        : { ...step, by: String(step.by) }
    case 'after':
      return { kind: 'after', value: isObject(step.value) ? (sourceOf(step.value) ?? step.value) : null }
    case 'keyOrder':
      return { kind: 'keyOrder', value: listed(step.value) }
    default:
      return step
  }
}

/** An instance, such as a decimal, is compared by the number or the text that it stands for. */
function plainOperand(value: unknown): unknown {
  if (typeof value === 'function' || typeof value === 'symbol' || (isObject(value) && isBlob(value))) return undefined
  return isInstance(value) ? (sortKeyOf(value) ?? undefined) : (value ?? null)
}

function listed(value: unknown): unknown {
  return value instanceof Set ? [...value] : value
}

function allOf<T>(parts: readonly (T | undefined)[]): T[] | undefined {
  return parts.includes(undefined) ? undefined : (parts as T[])
}
