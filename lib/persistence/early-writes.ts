import type { Schema } from '../model/schema.js'
import type { NamedValue } from '../patches/members.js'
import { peek } from '../values/container.js'
import type { Data } from '../values/leaf.js'

/**
 * The fields to keep of a record that was saved before loading had finished: its key, and those that do not hold their
 * defaults. The record looked new, so the others may only be defaults, and must not overwrite the loaded record.
 */
export function writtenFields(table: Schema, record: Data): NamedValue[] {
  const { columnsByName, keyFields } = table.concrete(record, record)
  return Object.keys(record)
    .map((name): NamedValue => [name, peek(record, name)])
    .filter(([name, value]) => keyFields.includes(name) || !columnsByName.get(name)?.isDefault(value))
}
