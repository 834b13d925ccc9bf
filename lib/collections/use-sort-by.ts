import { orderedKeys, readerOf } from '../query/field-reader.js'
import { badQuery } from '../query/steps.js'
import { describeValue } from '../values/errors.js'
import { compareKeys, looseKeyOf, sortKeyOf } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { assertRows, readField, schemaOfRows, warnerOf } from './read-field.js'
import type { SortFlags, sorting } from './types.js'

/** A sorted copy. As in Pinia ORM, and unlike in a query, ties keep their order and null is the greatest value. */
export function useSortBy<T extends object>(
  rows: readonly T[],
  sort: sorting<NoInfer<T>>,
  flags: SortFlags = 'SORT_REGULAR',
): T[] {
  assertRows(rows)
  if (flags !== 'SORT_REGULAR' && flags !== 'SORT_FLAG_CASE') {
    throw badQuery(`${describeValue(flags)} is no sort flag. Give 'SORT_REGULAR' or 'SORT_FLAG_CASE'.`)
  }
  const orders = ordersIn(sort).map(({ by, sign }) => {
    const keys = sortKeysOf(rows, by)
    return { sign, keys: flags === 'SORT_FLAG_CASE' ? keys.map(withoutCase) : keys }
  })
  const compare = (a: number, b: number): number => {
    for (const { keys, sign } of orders) {
      const order = Number(keys[a] === null) - Number(keys[b] === null) || compareKeys(keys[a], keys[b])
      if (order !== 0) return sign * order
    }
    return 0
  }
  return [...rows.keys()].sort(compare).map((at) => rows[at]!)
}

/** An empty direction asks for no order, as it does in a query. */
function ordersIn<T>(sort: sorting<T>): { by: string | ((row: T) => unknown); sign: number }[] {
  const pairs: readonly unknown[] = Array.isArray(sort) ? sort : [[sort]]
  return pairs.flatMap((pair) => {
    if (!Array.isArray(pair)) {
      throw badQuery(
        `${describeValue(pair)} is no pair of a field and a direction. Give a list such as [['name', 'asc']].`,
      )
    }
    const [by, direction = 'asc'] = pair
    if (direction === '') return []
    if (direction === 'asc' || direction === 'desc') return [{ by, sign: direction === 'asc' ? 1 : -1 }]
    throw badQuery(`${describeValue(direction)} is no direction. Give 'asc', 'desc', or '' for no order.`)
  })
}

function sortKeysOf<T>(rows: readonly T[], by: string | ((row: T) => unknown)): SortKey[] {
  const values = typeof by === 'function' ? rows.map((row) => by(row)) : readField(rows, by)
  const warn = warnerOf(rows, typeof by === 'function' ? 'useSortBy' : by)
  const schema = schemaOfRows(rows)
  if (schema && typeof by === 'string') {
    // The model tells whether it is a key, whose text may stand for a number. `readField` has checked the name.
    const { field, keyOf } = readerOf(by, {
      schema,
      complain: (_, why) => warn(why),
      isAdded: () => true,
    })
    if (field.isKey) return values.map(keyOf)
  }
  // Otherwise text is text, unless it has to be compared with numbers or dates.
  const isMixed = values.some((value) => typeof value !== 'string' && sortKeyOf(value) !== null)
  return values.map(orderedKeys(isMixed ? looseKeyOf : sortKeyOf, warn))
}

function withoutCase(key: SortKey): SortKey {
  return typeof key === 'string' ? key.toUpperCase() : key
}
