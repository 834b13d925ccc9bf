import { applyPatches } from '../patches/apply.js'
import { RECORD_PATH } from '../patches/patch.js'
import type { Patch } from '../patches/patch.js'
import { patchesByRecord } from '../patches/record-name.js'
import { decodePatch } from '../protocol/messages.js'
import type { Task } from '../protocol/task.js'
import type { Mutation, Refusal } from '../protocol/transport.js'
import { isData, peek, peekContent } from '../values/container.js'
import { assertDepth } from '../values/depth.js'
import { EntityStoreError, InputError } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { toTagged } from '../values/tagged-json.js'
import type { RecordChange } from './delta.js'
import type { ClientRow, RecordAddress } from './hub-database.js'

/** Limits that keep every record fit for a database index and for one message. Both count characters of JSON. */
const MAX_KEY_LENGTH = 512
const MAX_RECORD_LENGTH = 16 * 2 ** 20

/** Who is writing. */
export interface Author {
  /** Unset for the server's own code, whose writes are not numbered. */
  readonly client?: Pick<ClientRow, 'id' | 'owner'>
  /** The entities that it may write. Unset for all. */
  readonly entities?: readonly string[]
  /** The reason to refuse a change, if there is one. */
  reasonToRefuse(key: RecordAddress, before: Data | undefined, after: Data | undefined): Task<string | undefined>
}

export interface StagedRecord extends RecordChange {
  json: string | undefined
  readonly storedJson: string | undefined
}

export function mayWrite({ entities }: Author, { path }: Patch): boolean {
  return entities?.includes(path[0] as string) ?? true
}

/** Applies a mutation to the staged records if every patch fits and the author may make it. If not, it says why. */
export function* judgeMutation(
  staged: Map<string, StagedRecord>,
  { id, patches }: Mutation,
  author: Author,
): Task<Refusal | undefined> {
  const results: [StagedRecord, Data | undefined, string | undefined][] = []
  for (const [name, own] of patchesByRecord(patches)) {
    if (!mayWrite(author, own[0]!)) {
      return { id, code: 'FORBIDDEN', reason: 'The entity is not among those that this client syncs.' }
    }
    const record = staged.get(name)!
    let after = record.after
    let json: string | undefined
    try {
      after = applyPatches(after, own.map(decodeAndCheck))
      json = after && JSON.stringify(toTagged(after))
      assertFits(record, json)
    } catch (error) {
      if (!(error instanceof EntityStoreError)) throw error
      return { id, code: error.code, reason: error.message }
    }
    const reason = (after ?? record.after) && (yield* author.reasonToRefuse(record, record.after, after))
    if (reason !== undefined) return { id, code: 'FORBIDDEN', reason }
    results.push([record, after, json])
  }
  for (const [record, after, json] of results) [record.after, record.json] = [after, json]
  return undefined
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

function assertFits({ entity, id }: RecordAddress, json: string | undefined): void {
  if (json === undefined) return
  if (JSON.stringify(id).length > MAX_KEY_LENGTH) {
    throw new InputError('BAD_KEY', `the key is longer than ${MAX_KEY_LENGTH} characters. Use a shorter one.`, {
      entity,
      key: id,
    })
  }
  if (json.length > MAX_RECORD_LENGTH) {
    throw new InputError('BAD_VALUE', `the record is larger than ${MAX_RECORD_LENGTH} characters of JSON. Split it.`, {
      entity,
      key: id,
    })
  }
}
