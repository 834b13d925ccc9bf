import { nanoid } from 'nanoid'
import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { Delta } from '../delta.js'
import type { ClientRow, Head, RecordAddress, RecordRow, SpaceTransaction } from '../hub-database.js'
import { entryEdits } from '../indexes/side-index.js'
import { editTexts, removalText, wholeText } from '../patch-text.js'
import type { StagedRecord } from './staged-reader.js'

/** The log is cut back to its size once in this many commits. */
const COMPACT_EVERY = 16

export interface LogLimits {
  readonly logSize: number
  readonly logBytes: number
}

/** Stores what has changed among the staged records, with its log row and the clients' numbers. */
export function* storeCommit(
  transaction: SpaceTransaction,
  staged: Iterable<StagedRecord>,
  clients: readonly ClientRow[],
  limits: LogLimits,
): Task<Delta> {
  const from = transaction.head
  const changes = [...staged].filter(({ json, storedJson }) => json !== storedJson)
  if (changes.length === 0) {
    if (clients.length > 0) yield* wait(transaction.store(clients))
    return { from, to: from, changes, bytes: 0 }
  }

  const saved: RecordRow[] = []
  const deleted: RecordAddress[] = []
  const undos: string[] = []
  let { serial } = from
  let bytes = 0
  for (const change of changes) {
    const { entity, id, before, after, json, storedJson } = change
    if (change.created) change.serial = ++serial
    if (json === undefined) deleted.push({ entity, id })
    else saved.push({ entity, id, serial: change.serial, json })
    if (!before) undos.push(removalText(change))
    else if (!after) undos.push(wholeText('add', { entity, id, serial: change.serial, json: storedJson! }))
    else for (const text of editTexts(change, after, before)) undos.push(text)
    bytes += (json?.length ?? 0) + (storedJson?.length ?? 0)
  }
  const log = { version: from.version + 1, parent: from.epoch, undo: `[${undos.join()}]` }
  const { logBytes, pruneUpTo } = yield* trimLog(transaction, new TextEncoder().encode(log.undo).length, limits)
  const head: Head = { version: log.version, epoch: nanoid(8), serial, logBytes }
  const entries = entryEdits(transaction.indexes, changes)
  yield* wait(transaction.store(clients, { head, saved, deleted, log, entries }, pruneUpTo))
  return { from, to: head, changes, bytes }
}

/**
 * How much of the log goes when a row of some bytes is added. The head's count of bytes only grows until it passes the
 * limit. The log is then measured and cut to three quarters of the limit, so that measuring it is rare.
 */
function* trimLog(
  transaction: SpaceTransaction,
  added: number,
  limits: LogLimits,
): Task<{ logBytes: number; pruneUpTo: number | undefined }> {
  const { head } = transaction
  const version = head.version + 1
  if (head.logBytes + added <= limits.logBytes) {
    const pruneUpTo = version % COMPACT_EVERY === 0 ? version - limits.logSize : undefined
    return { logBytes: head.logBytes + added, pruneUpTo }
  }
  if (added > limits.logBytes) return { logBytes: 0, pruneUpTo: version }
  let [logBytes, pruneUpTo] = [added, head.version]
  for (const { bytes } of [...(yield* wait(transaction.logSizes(version - limits.logSize)))].reverse()) {
    if (logBytes + bytes > limits.logBytes * 0.75) break
    logBytes += bytes
    pruneUpTo--
  }
  return { logBytes, pruneUpTo }
}
