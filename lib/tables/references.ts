import type { Tag } from '../model/relation.js'
import type { Schema } from '../model/schema.js'
import { fillMembers } from '../patches/members.js'
import type { NamedValue } from '../patches/members.js'
import { freezeValue } from '../values/freeze.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import { peek } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import type { Database } from './database.js'
import type { Table } from './table.js'

/** Fields of one entity that hold the primary key of another. */
export interface Reference {
  readonly holder: Table
  readonly fields: readonly string[]
  readonly tag: Tag | undefined
  /** The one field holds a list of keys. */
  readonly list: boolean
  readonly target: Table
}

const known = new WeakMap<Database, { readonly tables: number; readonly references: Reference[] }>()

/** Every foreign key that the relations of a store's models speak of. */
export function referencesIn(database: Database): readonly Reference[] {
  if (known.get(database)?.tables === database.tables.size) return known.get(database)!.references
  const found = new Map<string, Reference>()
  // Following a relation opens the related table, which this loop then reaches too.
  for (const table of database.tables.values()) {
    for (const owner of table.schema.family()) {
      for (const { through, hop } of owner.relationNames.flatMap((name) => owner.relation(name).paths)) {
        for (const [source, step] of through
          ? ([
              [owner, through],
              [through.target, hop],
            ] as const)
          : ([[owner, hop]] as const)) {
          const [holder, fields, target, key]: [Schema, readonly string[], Schema, readonly string[]] =
            step.holder === 'source'
              ? [source, step.from, step.target, step.to]
              : [step.target, step.to, source, step.from]
          const reference = {
            holder: database.table(holder),
            fields,
            tag: step.tag,
            list: step.list === true,
            target: database.table(target),
          }
          if (key.join() === target.keyFields.join()) {
            found.set(JSON.stringify([holder.root.entity, fields, target.root.entity]), reference)
          }
        }
      }
    }
  }
  known.set(database, { tables: database.tables.size, references: [...found.values()] })
  return [...found.values()]
}

/** The keys that a record holds under a reference. */
export function targetsOf({ fields, tag, list }: Reference, record: Data): Token[] {
  if (tag && !tag.values.includes(record[tag.field] as string)) return []
  const value = record[fields[0]!]
  return (list ? (Array.isArray(value) ? value.map(tokenOf) : []) : [tokenAt(record, fields)]).filter(
    (token) => token !== undefined,
  )
}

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
export function withKeys(record: Data, changes: Data): Data {
  const members = Object.entries(changes).map(([name, value]): NamedValue => [
    name,
    freezeValue(value, peek(record, name)),
  ])
  return members.length === 0 ? record : fillMembers({}, record, members)
}

/**
 * A record or a payload with the keys that a server has given since it was made. With `textOnly`, numbers stay: in a
 * user's input one may well mean the server's own record of that number.
 */
export function withCurrentKeys(database: Database, table: Table, record: Data, textOnly = false): Data {
  if ([...database.tables.values()].every(({ aliases }) => aliases.current.size === 0)) return record
  const newKey = (target: Table, id: Token): unknown => {
    const now = textOnly && typeof id === 'number' ? undefined : target.aliases.current.get(id)
    return now === undefined ? undefined : (target.get(now)?.[target.schema.keyFields[0]!] ?? now)
  }
  return withKeys(record, changedKeys(database, table, record, newKey))
}
