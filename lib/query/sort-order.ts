import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import type { KeyLookup } from '../tables/key-lookup.js'
import { describeValue } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import { compareKeys, sortKeyOf } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { orderedKeys } from './field-reader.js'
import type { FieldReader } from './field-reader.js'
import { idsOf, PLAIN_ROWS } from './key-list.js'
import type { OrderOptions } from './plan.js'
import type { KeyFilter, Sort } from './stages.js'
import { badQuery } from './steps.js'

/** One `orderBy`, compiled. */
export interface SortOrder {
  readonly keyOf: (subject: StoredRecord) => SortKey
  readonly compare: (a: SortKey | undefined, b: SortKey | undefined) => number
  readonly collator: Intl.Collator | undefined
}

/** What an order needs of the query that is being compiled. */
export interface OrderScope {
  readonly schema: Schema | undefined
  readonly byKey: KeyLookup | undefined
  reader(name: string): FieldReader
  complain(field: string, reason: string): void
}

export function orderOf({ by, descending, options = {} }: Sort, scope: OrderScope): SortOrder {
  const collator = collatorOf(options, scope.schema)
  const compare = comparerOf(descending, collator, options, scope.schema)
  if (typeof by === 'object') return { compare, collator, keyOf: placeAmong(by, scope) }
  if (typeof by === 'function') {
    const keyOf = orderedKeys(sortKeyOf, (reason) => scope.complain('orderBy', reason))
    return { compare, collator, keyOf: (subject) => keyOf(by(subject)) }
  }
  const { read, keyOf } = scope.reader(by)
  return { compare, collator, keyOf: (subject) => keyOf(read(subject)) }
}

function placeAmong(filter: KeyFilter, { schema, byKey }: OrderScope): SortOrder['keyOf'] {
  const keyed = schema ?? PLAIN_ROWS
  const places = new Map(idsOf(filter, keyed).map((id, place) => [id, place]))
  return (subject) => {
    const id = tokenAt(subject, keyed.keyFields)!
    return places.get(id) ?? places.get(byKey?.formerIds(id).find((former) => places.has(former)) ?? id) ?? null
  }
}

function collatorOf({ locale, numeric }: OrderOptions, schema: Schema | undefined): Intl.Collator | undefined {
  try {
    // The default language is fixed, so that every device shows the same order.
    return locale !== undefined || numeric
      ? new Intl.Collator(locale ?? 'en', { numeric: Boolean(numeric) })
      : undefined
  } catch {
    throw badQuery(`${describeValue(locale)} is no locale. Give a language tag such as 'de'.`, schema?.entity)
  }
}

export function comparerOf(
  descending: boolean,
  collator: Intl.Collator | undefined,
  { nulls }: OrderOptions,
  schema: Schema | undefined,
): SortOrder['compare'] {
  if (nulls !== undefined && nulls !== 'first' && nulls !== 'last') {
    throw badQuery(`${describeValue(nulls)} is no place for null. Give 'first' or 'last'.`, schema?.entity)
  }
  if (!collator && !nulls) return descending ? reversedKeys : compareKeys
  const sign = descending ? -1 : 1
  const nullSign = nulls ? (nulls === 'first' ? 1 : -1) : sign
  return (a, b) => {
    if (collator && typeof a === 'string' && typeof b === 'string') return sign * collator.compare(a, b)
    return (a === null || b === null ? nullSign : sign) * compareKeys(a, b)
  }
}

function reversedKeys(a: SortKey | undefined, b: SortKey | undefined): number {
  return compareKeys(b, a)
}
