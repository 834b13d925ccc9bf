import { fillMembers } from '../../patches/members.js'
import type { NamedValue } from '../../patches/members.js'
import type { Database } from '../../tables/database.js'
import { referencesIn, targetsOf } from '../../tables/references.js'
import type { Table } from '../../tables/table.js'
import { peek } from '../../values/container.js'
import { freezeOver } from '../../values/freeze.js'
import { tokenAt, tokenOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'

/** The new values of a record's foreign keys, given the new key of each record that has one. */
function followedKeys(
  database: Database,
  table: Table,
  record: Data,
  newKey: (target: Table, id: Token) => unknown,
): Data {
  const changed: Data = {}
  for (const reference of referencesIn(database)) {
    const { holder, fields, list, target } = reference
    if (
      holder !== table ||
      fields.length > 1 ||
      !targetsOf(reference, record).some((id) => newKey(target, id) !== undefined)
    ) {
      continue
    }
    const follow = (key: unknown): unknown =>
      tokenOf(key) === undefined ? key : (newKey(target, tokenOf(key)!) ?? key)
    const value = record[fields[0]!]
    changed[fields[0]!] = list ? (value as unknown[]).map(follow) : follow(value)
  }
  return changed
}

/** Like `followedKeys`, with the record's own key too. */
export function changedKeys(
  database: Database,
  table: Table,
  record: Data,
  newKey: (target: Table, id: Token) => unknown,
): Data {
  const changes = followedKeys(database, table, record, newKey)
  const { keyFields } = table.schema
  const id = keyFields.length === 1 ? tokenAt(record, keyFields) : undefined
  const ownKey = id === undefined ? undefined : newKey(table, id)
  if (ownKey !== undefined) changes[keyFields[0]!] = ownKey
  return changes
}

/** A copy with these changes, or the record itself if there are none. */
export function withKeys({ context }: Table, record: Data, changes: Data): Data {
  const members = Object.entries(changes).map(([name, value]): NamedValue => [
    name,
    freezeOver(peek(record, name), value, context.markRules()),
  ])
  return members.length === 0 ? record : fillMembers({}, record, members)
}
