import type { Schema } from '../model/schema.js'
import type { NamedValue } from '../patches/members.js'
import { peek } from '../values/container.js'
import type { Data } from '../values/leaf.js'

/**
 * A record that is saved before the stored or the server's one is known looks new, and so has defaults wherever the
 * write said nothing. These are its other fields: the ones to lay over the real record once that arrives. The key is
 * always among them, so that there is at least one.
 */
export function writtenFields(table: Schema, record: Data): NamedValue[] {
  const { columnsByName, keyFields } = table.concrete(record, record)
  return Object.keys(record)
    .map((name): NamedValue => [name, peek(record, name)])
    .filter(([name, value]) => keyFields.includes(name) || !columnsByName.get(name)?.isDefault(value))
}
