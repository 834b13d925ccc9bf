import { nanoid } from 'nanoid'
import { applyPatch, patchesByRecord, RECORD_PATH, recordName } from '../patches/apply.js'
import { diff } from '../patches/diff.js'
import type { Patch } from '../patches/diff.js'
import { decodePatch, encodePatch } from '../protocol/messages.js'
import type { Ack } from '../protocol/messages.js'
import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { Mutation, Refusal } from '../protocol/transport.js'
import { EntityStoreError, InputError } from '../values/errors.js'
import { assertDepth } from '../values/freeze.js'
import { isData, peek } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { toTagged } from '../values/tagged-json.js'
import { addressOf, parseRecord, recordsByName } from './delta.js'
import type { Delta, RecordChange } from './delta.js'
import type { ClientRow, CommitRows, RecordAddress, RecordRow, SpaceTransaction } from './hub-database.js'

/** Limits that keep every record fit for a database index and for one message. Both count characters of JSON. */
const MAX_KEY_LENGTH = 512
const MAX_RECORD_LENGTH = 16 * 2 ** 20

/** The log is cut back to its size once in this many commits. */
const COMPACT_EVERY = 16

/** Who is writing. */
export interface Author {
  /** Unset for the server's own code, whose writes are not numbered. */
  readonly client?: Pick<ClientRow, 'id' | 'owner'>
  /** The entities that it may write. Unset for all. */
  readonly entities?: readonly string[]
  /** The reason to refuse a change, if there is one. */
  reasonToRefuse(key: RecordAddress, before: Data | undefined, after: Data | undefined): Task<string | undefined>
}

export interface Submission {
  readonly author: Author
  readonly mutations: readonly Mutation[]
}

export interface Outcome {
  readonly delta: Delta
  /** One for each submission. */
  readonly acks: readonly Ack[]
}

interface StagedRecord extends RecordChange {
  json: string | undefined
  readonly storedJson: string | undefined
}

/** One database transaction: it applies what has not been applied before, and stores that with each client's number. */
export function* commitAll(
  transaction: SpaceTransaction,
  submissions: readonly Submission[],
  logSize: number,
): Task<Outcome> {
  const ids = submissions.flatMap(({ author }) => author.client?.id ?? [])
  const clients = new Map((ids.length > 0 ? yield* wait(transaction.clients(ids)) : []).map((row) => [row.id, row]))
  const staged = yield* stageRecords(transaction, submissions)
  const advanced = new Map<string, ClientRow>()
  const acks: Ack[] = []

  for (const { author, mutations } of submissions) {
    const known = author.client && (advanced.get(author.client.id) ?? clients.get(author.client.id))
    const fresh = mutations.filter(({ id }) => id > (known?.lastMutation ?? 0))
    const upTo = mutations.at(-1)?.id ?? 0
    // A batch that comes again gets the answer that it got before.
    const rejected = (known?.rejected ?? []).filter(({ id }) => id >= (mutations[0]?.id ?? Infinity) && id <= upTo)
    for (const mutation of fresh) {
      const refusal = yield* applyMutation(staged, mutation, author)
      if (refusal) rejected.push(refusal)
    }
    if (author.client && fresh.length > 0) {
      advanced.set(author.client.id, { ...author.client, lastMutation: upTo, rejected })
    }
    acks.push(rejected.length > 0 ? { upTo, rejected } : { upTo })
  }

  const from = transaction.head
  const changes = [...staged.values()].filter(({ json, storedJson }) => json !== storedJson)
  const commit = changes.length > 0 ? rowsOf(transaction, changes) : undefined
  const forget = commit && commit.head.version % COMPACT_EVERY === 0 ? commit.head.version - logSize : undefined
  if (commit || advanced.size > 0) yield* wait(transaction.store([...advanced.values()], commit, forget))
  return { delta: { from, to: commit?.head ?? from, changes }, acks }
}

function* stageRecords(
  transaction: SpaceTransaction,
  submissions: readonly Submission[],
): Task<Map<string, StagedRecord>> {
  const keys = new Map<string, RecordAddress>()
  for (const { author, mutations } of submissions) {
    for (const patch of mutations.flatMap(({ patches }) => patches)) {
      if (mayWrite(author, patch)) keys.set(recordName(patch.path[0], patch.path[1]), addressOf(patch))
    }
  }
  const rows = yield* recordsByName(transaction, [...keys.values()])
  const staged = new Map<string, StagedRecord>()
  for (const [name, { entity, id }] of keys) {
    const row = rows.get(name)
    const before = row && parseRecord(row)
    staged.set(name, {
      entity,
      id,
      before,
      after: before,
      serial: row?.serial ?? 0,
      created: !row,
      json: row?.json,
      storedJson: row?.json,
    })
  }
  return staged
}

function mayWrite({ entities }: Author, { path }: Patch): boolean {
  return entities?.includes(path[0] as string) ?? true
}

/** All or nothing. */
function* applyMutation(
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
      for (const patch of own) after = applyPatch(after, checked(patch))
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
function checked(encoded: Patch): Patch {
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
  assertDepth(value, path.length - RECORD_PATH - 1)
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

function rowsOf({ head }: SpaceTransaction, changes: readonly StagedRecord[]): CommitRows {
  const saved: RecordRow[] = []
  const deleted: RecordAddress[] = []
  const undo: Patch[] = []
  let { serial } = head
  for (const change of changes) {
    const { entity, id, before, after, json } = change
    if (change.created) change.serial = ++serial
    if (json === undefined) deleted.push({ entity, id })
    else saved.push({ entity, id, serial: change.serial, json })
    diff([entity, id], after, before, undo)
  }
  const version = head.version + 1
  const log = { version, parent: head.epoch, undo: JSON.stringify(undo.map(encodePatch)) }
  return { head: { version, epoch: nanoid(8), serial }, saved, deleted, log }
}
