import { applyPatches } from '../../patches/apply.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { decodePatch } from '../../protocol/messages.js'
import { isData, peek, peekContent } from '../../values/container.js'
import { assertDepth } from '../../values/depth.js'
import { EntityStoreError, InputError } from '../../values/errors.js'
import type { Data } from '../../values/leaf.js'
import { toTagged } from '../../values/tagged-json.js'
import type { RecordAddress } from '../hub-database.js'

/** Limits that keep every record fit for a database index and for one message. Both count characters of JSON. */
export const MAX_KEY_LENGTH = 512
const MAX_RECORD_LENGTH = 16 * 2 ** 20

/** A record and its tagged JSON. Both are undefined for no record. */
export interface RecordState {
  readonly after: Data | undefined
  readonly json: string | undefined
}

/** Makes of a patched record the one to store, or throws. It is given the patches decoded. */
export type Conform = (before: Data | undefined, merged: Data, patches: readonly Patch[]) => Data

/** A record after a client's patches to it, or why they cannot be applied. */
export function applyWrite(
  key: RecordAddress,
  record: Data | undefined,
  patches: readonly Patch[],
  conform: Conform | undefined,
): RecordState | EntityStoreError {
  try {
    const decoded = patches.map(decodeAndCheck)
    const merged = applyPatches(record, decoded)
    const after = merged && conform ? conform(record, merged, decoded) : merged
    return { after, json: after && storableJson(key, after) }
  } catch (error) {
    if (error instanceof EntityStoreError) return error
    throw error
  }
}

/** Decodes a patch, and makes sure that every client will be able to store its result. */
function decodeAndCheck(encoded: Patch): Patch {
  const patch = decodePatch(encoded)
  const { op, path } = patch
  const value = peek(patch, 'value')
  const place = { entity: String(path[0]), key: path[1] }
  if (path.includes('__proto__', RECORD_PATH)) {
    throw new InputError('BAD_VALUE', 'a path cannot lead through __proto__.', place)
  }
  if (op === 'remove') return patch
  if (value === undefined || (path.length === RECORD_PATH && !isData(value))) {
    throw new InputError('NOT_A_RECORD', 'the patch has no value, or adds a record that is no object.', place)
  }
  assertDepth(peekContent(patch, 'value'), path.length - RECORD_PATH - 1)
  return patch
}

/** Throws for a record or a key that is too long. */
export function storableJson({ entity, id }: RecordAddress, record: Data): string {
  const place = { entity, key: id }
  if (JSON.stringify(id).length > MAX_KEY_LENGTH) {
    throw new InputError('BAD_KEY', `the key is longer than ${MAX_KEY_LENGTH} characters. Use a shorter one.`, place)
  }
  const json = JSON.stringify(toTagged(record))
  if (json.length <= MAX_RECORD_LENGTH) return json
  const reason = `the record is larger than ${MAX_RECORD_LENGTH} characters of JSON. Split it.`
  throw new InputError('BAD_VALUE', reason, place)
}
