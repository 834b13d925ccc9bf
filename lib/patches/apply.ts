import { peek } from '../values/container.js'
import { EntityStoreError } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { isElementId } from './element-ids.js'
import { canHold, fillMembers, memberOf, withMembers } from './members.js'
import { RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'

/** A patch finds nothing to change, because another write has removed it. */
export class PatchConflict extends EntityStoreError<'RECORD_DELETED' | 'CONFLICT'> {
  override readonly name = 'PatchConflict'
}

/**
 * A record after a patch, sharing what the patch leaves alone. Undefined stands for no record. Adding a record that
 * exists writes each of its attributes, so the last write still wins per attribute.
 */
export function applyPatch(record: Data | undefined, patch: Patch): Data | undefined {
  const { op, path } = patch
  if (path.length === RECORD_PATH) {
    const value = op === 'remove' ? undefined : (patch.value as Data)
    return op === 'add' && record ? overlay(record, value!) : value
  }
  if (record) return applyBelow(record, patch, RECORD_PATH) as Data
  throw new PatchConflict('RECORD_DELETED', 'the record has been deleted.', { entity: String(path[0]), key: path[1] })
}

/** Applies all the patches, or none if one no longer fits. The server is going to refuse such a pending write too. */
export function replay(record: Data | undefined, patches: readonly Patch[]): Data | undefined {
  try {
    return patches.reduce(applyPatch, record)
  } catch (error) {
    if (error instanceof PatchConflict) return record
    throw error
  }
}

/** A value after a patch whose path, from `depth` on, leads into it. */
export function applyBelow(container: unknown, patch: Patch, depth: number): unknown {
  const { op, path } = patch
  const name = String(path[depth])
  const isLast = depth === path.length - 1
  const member = memberOf(container, name)
  // An edit does not bring back a list element that has been removed.
  const fits = canHold(container, name) && (op === 'add' || !isElementId(name))
  if (member === undefined && op === 'remove') return container
  if (member === undefined && !fits) {
    const place = { entity: String(path[0]), key: path[1], field: path.slice(RECORD_PATH, depth).join('.') }
    throw new PatchConflict('CONFLICT', 'the value that was edited has been removed or replaced.', place)
  }
  const given = isLast && op !== 'remove' ? peek(patch, 'value') : undefined
  return withMembers(container, [[name, isLast ? given : applyBelow(member, patch, depth + 1)]])
}

function overlay(record: Data, attributes: Data): Data {
  return fillMembers(
    {},
    record,
    Object.keys(attributes).map((name) => [name, peek(attributes, name)]),
  )
}
