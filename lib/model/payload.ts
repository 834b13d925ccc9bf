import { MAX_DEPTH } from '../values/depth.js'
import { describeValue, InputError } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { pathFrom } from './hop.js'
import { assertRecord } from './record.js'
import type { BoundRelation, Path, Schema } from './schema.js'

/** The records that a payload nests under a relation. Null stands for none. */
export function nestedRecords({ many, name }: BoundRelation, given: unknown, owner: ErrorPlace): readonly Data[] {
  if (given === null) return []
  if (!many) {
    assertRecord(given, { ...owner, field: name })
    return [given]
  }
  if (!Array.isArray(given)) {
    const reason = `${describeValue(given)} is not a list of records. Send an array.`
    throw new InputError('NOT_A_RECORD', reason, { ...owner, field: name })
  }
  for (let at = 0; at < given.length; at++) {
    if (given[at]?.constructor !== Object) assertRecord(given[at], { ...owner, field: `${name}[${at}]` })
  }
  return given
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
