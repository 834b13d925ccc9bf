import { comesFromRead, isAsRead, wasFilteredOut } from '../model/provenance.js'
import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Hop } from '../model/schema.js'
import type { Database } from '../tables/database.js'
import type { Row } from '../tables/row.js'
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

/** Whether the fields of a foreign key hold a key, and no placeholder such as null or 0. */
function isSet(key: Data, record: StoredRecord): boolean {
  return Object.keys(key).every((field) => record[field] === undefined || record[field])
}

function nameOf(key: Data, record: StoredRecord): string {
  return JSON.stringify(Object.keys(key).map((field) => [field, tokenOf(key[field]), tokenOf(record[field])]))
}

/** A payload that names its parent in both ways. */
export interface TwoSides {
  readonly relation: BoundRelation
  /** The object that the user gave. */
  readonly input: Data
  /** That object, with the foreign keys that an enclosing record has filled in. */
  readonly payload: Data
  readonly stored: StoredRecord | undefined
}

/**
 * Once a payload is saved, its other side is the one that differs. So a second save of it must decide as the first did.
 */
const decisions = new WeakMap<Data, Map<string, boolean>>()

/** Whether the foreign key is to follow a nested `parent`, whose `key` is what it would then hold. */
export function parentWins(key: Data, parent: Data, sides: TwoSides, { context }: Database): boolean {
  const { relation, input, payload, stored } = sides
  if (agrees(key, payload)) return true
  const [known, name] = [decisions.get(input) ?? new Map<string, boolean>(), nameOf(key, payload)]
  // A placeholder beside a parent that the user has nested is only a key that was left unsaid.
  const isMeant = isSet(key, payload) || comesFromRead(parent)
  const wins = known.get(name) ?? !(stored && agrees(key, stored) && isMeant)
  decisions.set(input, known.set(name, wins))
  const given = Object.fromEntries(Object.keys(key).map((field) => [field, payload[field] ?? stored?.[field]]))
  if (wins && isSet(key, payload) && !(stored && (agrees(given, stored) || agrees(key, stored)))) {
    const reason =
      'the nested record and the foreign key disagree, and both are new. The nested one was taken. Give only one.'
    context.warnOf(relation.owner, relation.name, reason)
  }
  return wins
}

/**
 * Whether a parent of null clears the foreign key. A read also gives null for a parent that the store does not hold,
 * so beside an unchanged key it does only if that parent is held.
 */
export function nullWins(sides: TwoSides, database: Database): boolean {
  const { relation, input, payload, stored } = sides
  const { from } = relation.paths[0]!.hop
  if (payload[from[0]!] === undefined) return !isAsRead(input)
  return (
    !!stored &&
    tokenAt(payload, from) === tokenAt(stored, from) &&
    !!dependentsOf(database, relation, stored)?.rows.length &&
    !isNullFromRead(sides, database)
  )
}

/** Whether the null that a payload has for a related record may be what a read showed, and so no wish to unlink it. */
export function isNullFromRead({ relation, input, stored }: Omit<TwoSides, 'payload'>, { context }: Database): boolean {
  const { owner, name } = relation
  if (isAsRead(input)) return true
  if (!stored || !wasFilteredOut(stored, name)) return false
  const isCopy = owner.columns.every((column) => input[column.name] !== undefined || owner.hidden.includes(column.name))
  if (isCopy) {
    context.warnOf(
      owner,
      name,
      'the null may come from a read that filtered this relation, so the link stays. To unlink, use detach().',
    )
  }
  return isCopy
}

/** For each child that a list has taken in against its own foreign key: the two keys. */
const takenIn = new WeakMap<Row, string>()

/**
 * Whether a child that is listed under the parent that it has, whose `key` it holds, has been given another's key. The
 * key that it came to the list with is only out of date, and so is one whose record the store does not hold.
 */
export function hasMovedAway(key: Data, child: Data, row: Row | undefined, isHeld: () => boolean): boolean {
  if (!row?.record || agrees(key, child) || !isSet(key, child)) return false
  const name = nameOf(key, child)
  if (!agrees(key, row.record) || isAsRead(child)) takenIn.set(row, name)
  return takenIn.get(row) !== name && isHeld()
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
