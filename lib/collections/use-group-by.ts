import { groupName } from '../query/aggregate.js'
import { fieldNames } from '../query/steps.js'
import { assertRows, readField } from './read-field.js'

/** Groups rows under the names that a query's `groupBy` gives: the value as text, or `[a,b]` for several fields. */
export function useGroupBy<T extends object>(
  rows: readonly T[],
  fields: string | readonly string[],
): Record<string, T[]> {
  assertRows(rows)
  const columns = fieldNames(fields).map((field) => readField(rows, field))
  // A Map, because names come from data and may be `__proto__` or `constructor`.
  const groups = new Map<string, T[]>()
  rows.forEach((row, at) => {
    const name = groupName(columns.map((values) => values[at]))
    const group = groups.get(name)
    if (group) group.push(row)
    else groups.set(name, [row])
  })
  return Object.fromEntries(groups)
}
