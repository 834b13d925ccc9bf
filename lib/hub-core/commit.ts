import { nanoid } from 'nanoid'
import { diff } from '../patches/diff.js'
import { LIST_RULES } from '../patches/lists.js'
import type { Patch } from '../patches/patch.js'
import { recordName } from '../patches/record-name.js'
import { encodePatch } from '../protocol/messages.js'
import type { Ack } from '../protocol/messages.js'
import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { Mutation } from '../protocol/transport.js'
import { addressOf, parseRecord, recordsByName } from './delta.js'
import type { Delta } from './delta.js'
import type { ClientRow, CommitRows, RecordAddress, RecordRow, SpaceTransaction } from './hub-database.js'
import { judgeMutation, mayWrite } from './judge-write.js'
import type { Author, StagedRecord } from './judge-write.js'

/** The log is cut back to its size once in this many commits. */
const COMPACT_EVERY = 16

export interface Submission {
  readonly author: Author
  readonly mutations: readonly Mutation[]
}

export interface Outcome {
  readonly delta: Delta
  /** One for each submission. */
  readonly acks: readonly Ack[]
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
      const refusal = yield* judgeMutation(staged, mutation, author)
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
  const pruneLogUpTo = commit && commit.head.version % COMPACT_EVERY === 0 ? commit.head.version - logSize : undefined
  if (commit || advanced.size > 0) yield* wait(transaction.store([...advanced.values()], commit, pruneLogUpTo))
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
    diff([entity, id], after, before, undo, LIST_RULES)
  }
  const version = head.version + 1
  const log = { version, parent: head.epoch, undo: JSON.stringify(undo.map(encodePatch)) }
  return { head: { version, epoch: nanoid(8), serial }, saved, deleted, log }
}
