import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import type { KeyLookup } from '../tables/key-lookup.js'
import { peekContent } from '../values/container.js'
import { equalValues } from '../values/equality.js'
import { describeValue } from '../values/errors.js'
import { tokenAt, tokenOf, tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import { isDate, isObject } from '../values/leaf.js'
import { compareLoosely, sortKeyOf } from '../values/order.js'
import { likeMatcher } from './like.js'
import type { Comparison, Filter } from './plan.js'
import { badQuery } from './steps.js'

/** `joined` holds the result of each of the node's joins, at the slot that `countRelated` gave it. */
export type Predicate = (subject: StoredRecord, joined: readonly unknown[]) => unknown

type FilterOf<Kind> = Extract<Filter, { kind: Kind }>

interface FilterScope {
  readonly schema: Schema | undefined
  readonly byKey: KeyLookup | undefined
  /** Asks for the count of a relation's matching rows, and returns its slot. */
  countRelated(filter: FilterOf<'has'>): number
}

const HOLDS: Readonly<Record<Comparison, (order: number) => boolean>> = {
  '=': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
}

export function predicateOf(filter: Filter, scope: FilterScope): Predicate {
  switch (filter.kind) {
    case 'compare':
      return filter.op === '=' || filter.op === '!=' ? equality(filter) : range(filter, scope)
    case 'like': {
      const { field, value, caseSensitive } = filter
      if (typeof value !== 'string') {
        throw badQuery(`${describeValue(value)} is no pattern. Give a string.`, scope.schema?.entity, field)
      }
      const matches = likeMatcher(value, caseSensitive)
      return (subject) => !isNull(subject[field]) && !isObject(subject[field]) && matches(String(subject[field]))
    }
    case 'key': {
      const schema = scope.schema ?? { entity: 'rows', keyFields: ['id'] }
      const all = idsOf(filter, schema)
      // Most filters name one key, and for one key a Set costs more than it saves.
      const ids = all.length > 1 ? new Set(all) : { has: (id: Token) => id === all[0] }
      return (subject) => {
        const id = tokenAt(subject, schema.keyFields)!
        return ids.has(id) || scope.byKey?.formerIds(id).some((former) => ids.has(former))
      }
    }
    case 'test': {
      const { field, test } = filter
      return field === undefined ? (subject) => test(subject) : (subject) => test(subject[field])
    }
    case 'has': {
      const { value, op, name } = filter
      if (typeof value !== 'number' || !(value >= 0)) {
        throw badQuery(`${describeValue(value)} is no count. Give 0 or more.`, scope.schema?.entity, name)
      }
      const slot = scope.countRelated(filter)
      return (_, joined) => HOLDS[op](((joined[slot] as number | undefined) ?? 0) - value)
    }
    default: {
      const parts = filter.filters.map((part) => predicateOf(part, scope))
      if (filter.kind === 'all') return allOf(parts)!
      return (subject, joined) => parts.some((part) => part(subject, joined))
    }
  }
}

export function allOf(parts: readonly Predicate[]): Predicate | undefined {
  return parts.length < 2 ? parts[0] : (subject, joined) => parts.every((part) => part(subject, joined))
}

export function idsOf({ value, single }: FilterOf<'key'>, schema: Pick<Schema, 'entity' | 'keyFields'>): Token[] {
  if (single) return isNull(value) ? [] : [tokenOfKey(schema, value)]
  return [
    ...new Set(
      keysIn(value, schema)
        .filter((key) => !isNull(key))
        .map((key) => tokenOfKey(schema, key)),
    ),
  ]
}

/** Whether an argument is several keys. For a composite key, `[1, 2]` is one key and `[[1, 2]]` a list. */
export function isKeyList(value: unknown, { keyFields }: Pick<Schema, 'keyFields'>): value is Iterable<unknown> {
  if (value instanceof Set) return true
  if (!Array.isArray(value)) return false
  const isWholeKey = (part: unknown): boolean =>
    Array.isArray(part) || (typeof part === 'string' && /^\[.*,.*\]$/s.test(part))
  return keyFields.length === 1 || value.every(isWholeKey)
}

export function keysIn(value: unknown, schema: Pick<Schema, 'keyFields'>): unknown[] {
  return isKeyList(value, schema) ? [...value] : [value]
}

function isNull(value: unknown): value is null | undefined {
  return value === null || value === undefined
}

function valuesOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : value instanceof Set ? [...value] : [value]
}

/** The tokens that an index must be asked for, if an index can answer the filter. */
export function tokensOf({ op, value }: FilterOf<'compare'>): Token[] | undefined {
  const tokens = op === '=' ? valuesOf(value).map(tokenOf) : [undefined]
  return tokens.includes(undefined) ? undefined : [...new Set(tokens as Token[])]
}

/** A list means IN, and null means IS NULL. As in SQL, a null field is never unequal to a value. */
function equality({ field, op, value }: FilterOf<'compare'>): Predicate {
  const values = valuesOf(value)
  const tokens = new Set(values.map(tokenOf))
  tokens.delete(undefined)
  const objects = values.filter((item) => isObject(item) && tokenOf(item) === undefined)
  const nullMatches = op === '=' ? values.some(isNull) : values.length === 0
  return (subject) => {
    const actual = peekContent(subject, field)
    if (isNull(actual)) return nullMatches
    const token = tokenOf(actual)
    const equal = token === undefined ? objects.some((item) => equalValues(item, actual)) : tokens.has(token)
    return equal === (op === '=')
  }
}

function range({ field, op, value }: FilterOf<'compare'>, { schema }: FilterScope): Predicate {
  const bound = sortKeyOf(value)
  if (bound === null && isObject(value)) {
    throw badQuery(
      `${describeValue(value)} has no order. Compare with a number, a string or a date.`,
      schema?.entity,
      field,
    )
  }
  const holds = HOLDS[op]
  return (subject) => {
    const stored = peekContent(subject, field)
    const [actual, limit] = [
      sortKeyOf(stored),
      typeof bound === 'string' && isDate(stored) ? sortKeyOf(Date.parse(bound)) : bound,
    ]
    return actual !== null && limit !== null && holds(compareLoosely(actual, limit))
  }
}
