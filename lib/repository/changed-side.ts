import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Hop } from '../model/schema.js'
import type { Database } from '../tables/database.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { dependentsOf } from './linking.js'

// A payload can name a parent twice: by its foreign key, and by nesting. A record that was read with its parent does,
// and so does a copy of it in which one of the two has been changed. The side that differs from the stored record wins.

/** Whether the fields of a foreign key that a record has are as in `key`. */
function agrees(key: Data, record: StoredRecord): boolean {
  return Object.keys(key).every(
    (field) => record[field] === undefined || tokenOf(record[field]) === tokenOf(key[field]),
  )
}

/** Whether the foreign key is to follow a nested parent, whose `key` is what it would then hold. */
export function parentWins(
  key: Data,
  payload: Data,
  stored: StoredRecord | undefined,
  { owner, name }: BoundRelation,
  { context }: Database,
): boolean {
  if (agrees(key, payload)) return true
  if (stored && agrees(key, stored)) return false
  const given = Object.fromEntries(
    Object.keys(key).flatMap((field) => (payload[field] === undefined ? [] : [[field, payload[field]]])),
  )
  // A record that was made has a placeholder, such as null or 0, where it was given no foreign key.
  const isSet = Object.values(given).every(Boolean)
  if (isSet && !(stored && agrees(given, stored))) {
    context.warnOf(
      owner,
      name,
      'the nested record and the foreign key disagree, and both are new. The nested one was taken. Give only one.',
    )
  }
  return true
}

/**
 * Whether a parent of null clears the foreign key. A read also gives null for a parent that the store does not hold,
 * so beside an unchanged key it does only if that parent is held.
 */
export function nullWins(
  relation: BoundRelation,
  payload: Data,
  stored: StoredRecord | undefined,
  database: Database,
): boolean {
  const { from } = relation.paths[0]!.hop
  if (payload[from[0]!] === undefined) return true
  return (
    !!stored &&
    tokenAt(payload, from) === tokenAt(stored, from) &&
    !!dependentsOf(database, relation, stored)?.rows.length
  )
}

/** Whether a child that is listed under the parent that it has, whose `key` it holds, has been given another parent's. */
export function hasMovedAway(key: Data, child: Data, stored: StoredRecord | undefined): boolean {
  return (
    !!stored &&
    agrees(key, stored) &&
    !agrees(key, child) &&
    Object.keys(key).every((field) => child[field] === undefined || child[field])
  )
}

/** The nested records of a `hasManyBy`, without those that the payload has taken out of the stored list of keys. */
export function withoutUnlisted(
  { from, to }: Hop,
  given: unknown,
  stored: StoredRecord | undefined,
  records: readonly (StoredRecord | undefined)[],
): readonly (StoredRecord | undefined)[] {
  const former = stored?.[from[0]!]
  if (!Array.isArray(given) || !Array.isArray(former)) return records
  const [had, has] = [new Set(former.map(tokenOf)), new Set(given.map(tokenOf))]
  return records.filter((record) => !record || has.has(tokenAt(record, to)) || !had.has(tokenAt(record, to)))
}
