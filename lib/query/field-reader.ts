import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { peekContent } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { isObject } from '../values/leaf.js'
import { numberIn } from '../values/numeric-text.js'
import { looseKeyOf, sortKeyOf } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { resolveField, valueAt } from './field.js'
import type { Field, FieldScope } from './field.js'
import type { Plan, Step } from './plan.js'

/** Reads one field of the rows of a query. */
export interface FieldReader {
  readonly field: Field
  /** The value may be a stored leaf, which must not reach a user. */
  readonly read: (subject: StoredRecord) => unknown
  /** What the value sorts by. */
  readonly keyOf: (value: unknown) => SortKey
  readonly complain: (reason: string) => void
}

/** What the readers need of the query that is being compiled. */
export interface ReaderHost extends FieldScope {
  /** Warns that the answer may not be what the user meant. In a query that writes, it throws. */
  complain(field: string, reason: string): void
  /** Whether some record of these models has an attribute that they do not declare. */
  isAdded(models: readonly Schema[], name: string): boolean
  /** Joins a relation for a path, and returns the name that it has on each subject. Undefined without a store. */
  joinFor?(relation: string, plan: Plan, path: string): string | undefined
}

const SHOW_ALL: Step = { kind: 'show', fields: ['*'] }

export function readerOf(name: string, host: ReaderHost): FieldReader {
  const field = resolveField(name, host)
  const { relations, path, undeclared } = field
  const complain = (reason: string): void => host.complain(name, reason)
  // Each look may scan a table, and the two names differ only for a path.
  if (undeclared && ![...new Set([undeclared.name, name])].some((added) => host.isAdded(undeclared.models, added))) {
    complain('there is no such field, getter or added attribute. Check the name, or declare the field.')
  }
  const keyOf = orderedKeys(field.isKey ? sortKeyOfKey : unmixedKeys(complain), complain)
  if (field.column && relations.length + path.length === 1) {
    return { field, keyOf, complain, read: (subject) => peekContent(subject, name) }
  }

  const steps = [...relations, ...path]
  if (relations.length > 0) {
    // Filters see hidden fields, those of related records too.
    const plan = relations
      .slice(1)
      .reduceRight<Plan>((inner, relation) => [SHOW_ALL, { kind: 'include', name: relation, plan: inner }], [SHOW_ALL])
    steps[0] = host.joinFor?.(relations[0]!, plan, relations.join('.')) ?? steps[0]!
  }
  const onList = (): void => complain('the path leads into a list. Give an index, or use a function of the row.')
  // An added attribute may have a dot in its name.
  const read = (subject: StoredRecord): unknown =>
    Object.hasOwn(subject, name) ? peekContent(subject, name) : valueAt(subject, steps, onList)
  return { field, keyOf, complain, read }
}

/** Keys may mix `10` and `'9'`, so one that spells an integer sorts as that. */
export function sortKeyOfKey(key: unknown): SortKey {
  return typeof key === 'string' && /^(0|-?[1-9]\d*)$/.test(key) ? (numberIn(key) ?? key) : sortKeyOf(key)
}

/**
 * Other text sorts as text, after all numbers and dates. An order that depended on which other rows there are could not
 * be paged, so a field that mixes `10` and `'9'` is told of instead.
 */
function unmixedKeys(complain: (reason: string) => void): (value: unknown) => SortKey {
  let text: string | undefined
  let hasOthers = false
  return (value) => {
    const key = sortKeyOf(value)
    if (typeof key === 'string') text = key
    else hasOthers ||= key !== null
    if (hasOthers && text !== undefined) {
      const isSpelt = typeof looseKeyOf(text) !== 'string'
      text = undefined
      if (isSpelt) {
        complain(
          'it holds numbers or dates partly as text, which sorts after the rest. Give the field a type or a cast.',
        )
      }
    }
    return key
  }
}

/** Wraps `keyOf`, so that an object without an order does not pass for null in silence. */
export function orderedKeys(
  keyOf: (value: unknown) => SortKey,
  complain: (reason: string) => void,
): FieldReader['keyOf'] {
  return (value) => {
    const key = keyOf(value)
    if (key === null && isObject(value)) {
      complain(
        `${describeValue(value)} has no order, and counts as null. Give its class a valueOf, or use a path into it.`,
      )
    }
    return key
  }
}
