import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import type { KeyLookup } from '../tables/key-lookup.js'
import { shownValue } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { equality, HOLDS, range } from './comparison.js'
import type { FieldReader } from './field-reader.js'
import { idsOf, PLAIN_ROWS } from './key-list.js'
import { likeMatcher, likeTextOf } from './like.js'
import type { Filter } from './plan.js'
import { badQuery } from './steps.js'

/** `joined` holds the result of each of the node's joins, at the slot that `countRelated` gave it. */
export type Predicate = (subject: StoredRecord, joined: readonly unknown[]) => unknown

type FilterOf<Kind> = Extract<Filter, { kind: Kind }>

export interface FilterScope {
  readonly schema: Schema | undefined
  readonly byKey: KeyLookup | undefined
  /** Asks for the count of a relation's matching rows, and returns its slot. */
  countRelated(filter: FilterOf<'has'>): number
  reader(name: string): FieldReader
}

export function predicateOf(filter: Filter, scope: FilterScope): Predicate {
  switch (filter.kind) {
    case 'compare':
      return filter.op === '=' || filter.op === '!='
        ? equality(filter, scope.reader(filter.field), scope.byKey)
        : range(filter, scope.reader(filter.field), scope.schema?.entity)
    case 'like': {
      const { field, value, caseSensitive } = filter
      if (typeof value !== 'string') {
        throw badQuery(`${describeValue(value)} is no pattern. Give a string.`, scope.schema?.entity, field)
      }
      const matches = likeMatcher(value, caseSensitive)
      const { read } = scope.reader(field)
      return (subject) => {
        const text = likeTextOf(read(subject))
        return text !== undefined && matches(text)
      }
    }
    case 'key': {
      const schema = scope.schema ?? PLAIN_ROWS
      const all = idsOf(filter, schema)
      const { byKey } = scope
      // Most filters name one key, and for one key a Set costs more than it saves.
      const ids = all.length > 1 ? new Set(all) : { has: (id: Token) => id === all[0] }
      return (subject) => {
        const id = tokenAt(subject, schema.keyFields)!
        return ids.has(id) || byKey?.formerIds(id).some((former) => ids.has(former))
      }
    }
    case 'test': {
      const { field, test } = filter
      if (field === undefined) return (subject) => test(subject)
      if (scope.schema?.relationNames.includes(field)) return (subject) => test(subject[field])
      const { read } = scope.reader(field)
      return (subject) => test(shownValue(read(subject)))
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
      if (filter.kind === 'all') return allOf(parts) ?? (() => true)
      return (subject, joined) => parts.some((part) => part(subject, joined))
    }
  }
}

export function allOf(parts: readonly Predicate[]): Predicate | undefined {
  if (parts.length < 2) return parts[0]
  return (subject, joined) => {
    for (const part of parts) if (!part(subject, joined)) return false
    return true
  }
}
