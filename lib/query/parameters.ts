import { isObservable } from 'rxjs'
import type { Observable } from 'rxjs'
import { isDate, isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { NONE } from './entry.js'
import type { Filter, Plan, Step } from './plan.js'
import { badQuery } from './steps.js'

/** A plan with each value replaced by what `convert` makes of it. */
function mapValues<T extends object>(parts: readonly T[], convert: (value: unknown) => unknown): T[] {
  return parts.map((part) => {
    const copy = { ...part } as Data
    if ('value' in copy) copy.value = convert(copy.value)
    if (copy.filter) copy.filter = mapValues([copy.filter as object], convert)[0]
    if (copy.filters) copy.filters = mapValues(copy.filters as object[], convert)
    if (copy.plan) copy.plan = mapValues(copy.plan as object[], convert)
    return copy as T
  })
}

/** The distinct Observables among a plan's values. */
export function parametersOf(plan: Plan): Observable<unknown>[] {
  const found: Observable<unknown>[] = []
  collect(plan, found)
  return found
}

function collect(parts: readonly (Step | Filter)[], found: Observable<unknown>[]): void {
  for (const part of parts) {
    const { value } = part as { value?: unknown }
    if (isObject(value) && isObservable(value) && !found.includes(value)) found.push(value)
    collect(partsIn(part), found)
  }
}

/** The filters or steps that are nested directly in a filter or a step. */
export function partsIn(part: Step | Filter): readonly (Step | Filter)[] {
  if (part.kind === 'filter') return [part.filter]
  return part.kind === 'all' || part.kind === 'any' ? part.filters : ((part as { plan?: Plan }).plan ?? NONE)
}

/** For a question that is answered now: the plan with the value that each Observable gives on subscription. */
export function withCurrentValues(plan: Plan): Plan {
  const parameters = parametersOf(plan)
  if (parameters.length === 0) return plan
  const values = parameters.map((parameter) => {
    const current: unknown[] = []
    parameter.subscribe((value) => current.push(value)).unsubscribe()
    if (current.length === 0) {
      throw badQuery('an Observable in the query has no value yet. Use a BehaviorSubject, or ask live.')
    }
    return current.at(-1)
  })
  return bindParameters(plan, parameters, values)
}

export function bindParameters(plan: Plan, parameters: readonly unknown[], values: readonly unknown[]): Plan {
  return mapValues(plan, (value) => (isObservable(value) ? values[parameters.indexOf(value)] : value))
}

const identities = new WeakMap<object, number>()
let identitiesGiven = 0

export function identityOf(value: object): number {
  if (!identities.has(value)) identities.set(value, identitiesGiven++)
  return identities.get(value)!
}

/** Text that is the same for plans that ask the same. Functions, and objects given as values, count by identity. */
export function signatureOf(part: unknown): string {
  if (typeof part === 'function') return `#${identityOf(part)}`
  if (!isObject(part)) return typeof part === 'string' ? `${part.length}"${part}` : String(part)
  // A cursor is placed when its query starts, so an equal query that started earlier may have another place.
  if (part.kind === 'after' && part.value) return `#${identitiesGiven++}`
  let text = ''
  if (Array.isArray(part)) {
    for (const each of part) text += `${signatureOf(each)},`
  } else {
    for (const name in part) {
      text += `${name}:${name === 'value' ? signatureOfValue(part[name]) : signatureOf(part[name])},`
    }
  }
  return `{${text}}`
}

function signatureOfValue(value: unknown): string {
  if (Array.isArray(value) || value instanceof Set) return `[${[...value].map(signatureOfValue).join()}]`
  if (isDate(value)) return `@${value.getTime()}`
  return isObject(value) ? `#${identityOf(value)}` : typeof value + signatureOf(value)
}
