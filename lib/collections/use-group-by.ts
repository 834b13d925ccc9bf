import { fieldNames } from '../query/steps.js'
import { toPlainJson } from '../values/plain-json.js'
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
    const parts = columns.map((values) => textOf(values[at]))
    const name = parts.length === 1 ? parts[0]! : `[${parts.join(',')}]`
    const group = groups.get(name)
    if (group) group.push(row)
    else groups.set(name, [row])
  })
  return Object.fromEntries(groups)
}

function textOf(value: unknown): string {
  const json = toPlainJson(value) ?? null
  return typeof json === 'object'
    ? JSON.stringify(json, (_, part) => (typeof part === 'bigint' ? String(part) : part))
    : String(json)
}
