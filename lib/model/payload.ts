import { MAX_DEPTH } from '../values/depth.js'
import { describeValue, InputError } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { isKeyPart } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { pathFrom } from './hop.js'
import { assertRecord } from './record.js'
import type { BoundRelation, Hop, Path, Schema } from './schema.js'

const bareKeys = new WeakSet<object>()

/** Whether a nested payload stands for a key that was given alone, and so only links the record that has it. */
export function isBareKey(nested: object): boolean {
  return bareKeys.has(nested)
}

export function asBareKey<T extends object>(nested: T): T {
  bareKeys.add(nested)
  return nested
}

/** The records that a payload nests under a relation. Null stands for none, and a key for the record that has it. */
export function nestedRecords(relation: BoundRelation, given: unknown, owner: ErrorPlace): readonly Data[] {
  const { many, name } = relation
  if (given === null) return []
  if (!many) return [nestedRecord(relation, given, { ...owner, field: name })]
  if (!Array.isArray(given)) {
    const reason = `${describeValue(given)} is not a list of records. Send an array.`
    throw new InputError('NOT_A_RECORD', reason, { ...owner, field: name })
  }
  return Array.from(given, (item, at) =>
    item?.constructor === Object ? item : nestedRecord(relation, item, { ...owner, field: `${name}[${at}]` }),
  )
}

function nestedRecord({ paths }: BoundRelation, given: unknown, place: ErrorPlace): Data {
  const parts: unknown[] = Array.isArray(given) ? given : [given]
  // The models of a `morphTo` may name their keys differently, and it is not known yet which one is meant.
  const keys = paths.map(({ hop }) => hop.target.keyFields).filter(({ length }) => length === parts.length)
  if (keys.length > 0 && Array.isArray(given) === parts.length > 1 && parts.every(isKeyPart)) {
    return asBareKey(Object.fromEntries(keys.flatMap((fields) => fields.map((field, at) => [field, parts[at]]))))
  }
  assertRecord(given, place)
  return given
}

/** What a bare key tells of a record that is not held: the fields that a hop leads to, whichever those are. */
export function referredBy({ to, target }: Hop, bareKey: Data): Data {
  return Object.fromEntries(to.map((field, at) => [field, bareKey[field] ?? bareKey[target.keyFields[at]!]]))
}

/**
 * The path to a nested record. A `morphTo` has several, and the record's class or else the owner's type field picks
 * one.
 */
export function pathToNested(
  relation: BoundRelation,
  nested: Data,
  owners: readonly (object | undefined)[],
  place: ErrorPlace,
): Path {
  const { paths, name } = relation
  if (paths.length === 1) return paths[0]!
  let path = paths.find(({ hop }) => nested instanceof hop.target.model)
  for (const owner of owners) path ??= owner && pathFrom(paths, owner)
  if (path) return path
  const types = paths.map(({ hop }) => describeValue(hop.target.entity)).join(' or ')
  const reason = `the record's model is unknown. Set ${paths[0]?.hop.tag?.field} to ${types}.`
  throw new InputError('BAD_VALUE', reason, { ...place, field: name })
}

export function assertNesting(depth: number, place: ErrorPlace): void {
  if (depth <= MAX_DEPTH) return
  throw new InputError(
    'TOO_DEEP',
    `relations nest deeper than ${MAX_DEPTH} levels. Send the records as a flat list.`,
    place,
  )
}

export function nestsRelations({ relationNames }: Schema, input: Data): boolean {
  for (let at = 0; at < relationNames.length; at++) if (input[relationNames[at]!] !== undefined) return true
  return false
}
