import type { Patch } from '../../patches/patch.js'
import { patchesByRecord } from '../../patches/record-name.js'
import type { Task } from '../../protocol/task.js'
import type { Refusal } from '../../protocol/transport.js'
import { EntityStoreError } from '../../values/errors.js'
import type { Data } from '../../values/leaf.js'
import { ConstraintError } from '../errors.js'
import type { ModelJudge } from '../models/model-judge.js'
import type { RecordReader } from '../record-reader.js'
import { applyWrite, storableJson } from './apply-write.js'
import type { Conform, RecordState } from './apply-write.js'
import { defaultReason, mayWrite, TIMED_OUT } from './author.js'
import type { Author } from './author.js'
import { entityName, StagedReader } from './staged-reader.js'
import type { StagedRecord } from './staged-reader.js'

type Objection = Pick<Refusal, 'code' | 'reason' | 'fields'>

/** The orders in which a mutation's changes are tried. Each level of a cascade may need one more. */
const MAX_ORDERS = 6

/** What one mutation wants of one record. */
interface ProposedChange {
  readonly name: string
  readonly record: StagedRecord
  readonly previous: RecordState
  /** An error only for a hidden record, whose author must not hear of it. */
  readonly next: RecordState | EntityStoreError
  /** Set if the author is not known to see the record: the result that the patches have where there is none. */
  readonly ifAbsent: RecordState | EntityStoreError | undefined
  /** Unset while it waits to be judged, and once it is allowed. */
  reason?: string | undefined
  /** The names of what `canWrite` read when it last refused the change. */
  consulted?: readonly string[]
}

/**
 * Judges one author's mutations in order, and applies those that it allows to the staged records. A record that the
 * author may not read gets the answers that a missing one would.
 */
export class WriteJudge {
  /** The records that the author could read, or has created. Its own writes cannot hide those from it. */
  private readonly known = new Set<StagedRecord>()
  private isCanReadStuck = false

  constructor(
    private readonly author: Author,
    private readonly staged: ReadonlyMap<string, StagedRecord>,
    private readonly stored: RecordReader,
    private readonly models: ModelJudge | undefined,
  ) {}

  /** Applies all the patches of a mutation, or else none. */
  *judge(patches: readonly Patch[]): Task<Objection | undefined | typeof TIMED_OUT> {
    const changes: ProposedChange[] = []
    try {
      return yield* this.judgeInto(changes, patches)
    } catch (error) {
      // A rule that cannot be judged would fail again on every try.
      if (!(error instanceof ConstraintError)) throw error
      for (const { record, previous } of changes) this.put(record, previous)
      return objectionTo(error)
    }
  }

  private *judgeInto(
    changes: ProposedChange[],
    patches: readonly Patch[],
  ): Task<Objection | undefined | typeof TIMED_OUT> {
    const byRecord = patchesByRecord(this.models?.ownPatches(patches) ?? patches)
    const hidden = yield* this.hiddenByRules(byRecord.keys())
    for (const [name, own] of byRecord) {
      if (!mayWrite(this.author, own[0]!)) {
        return { code: 'FORBIDDEN', reason: 'The entity is not among those that this client syncs.' }
      }
      const change = yield* this.propose(name, own, hidden)
      if (change instanceof EntityStoreError) return objectionTo(change)
      changes.push(change)
    }
    for (let [order, attempt] = [changes, 1]; ; attempt++) {
      const refused = yield* this.allowInTurn(order)
      const tooLate =
        refused === TIMED_OUT || attempt === MAX_ORDERS ? new Set<ProposedChange>() : judgedTooLate(order, refused)
      if (!refused && tooLate.size === 0) return this.models && (yield* this.enforce(this.models, changes))
      const objection =
        refused === TIMED_OUT ? refused : refused && tooLate.size === 0 && (yield* this.explain(refused))
      for (const { record, previous } of changes) this.put(record, previous)
      if (objection) return objection
      order = [...[...tooLate].reverse(), ...order.filter((change) => !tooLate.has(change))]
      for (const change of changes) change.reason = undefined
    }
  }

  private put(record: StagedRecord, { after, json }: RecordState): void {
    record.after = after
    record.json = json
    this.models?.space.noteChange(record)
  }

  /** Runs the cascades and checks the constraints of the changes that have been allowed, or else takes them all back. */
  private *enforce(
    models: ModelJudge,
    changes: readonly ProposedChange[],
  ): Task<Objection | undefined | typeof TIMED_OUT> {
    const { author, stored, staged } = this
    const made: Pick<ProposedChange, 'record' | 'previous'>[] = [...changes]
    const put = this.put.bind(this)
    let hasTimedOut = false
    function* change(record: StagedRecord, data: Data | undefined, needsLeave: boolean): Task<void> {
      const after = data && models.conform(author, record, record.after, data, [])
      const reason = needsLeave
        ? yield* author.reasonToRefuse(record, record.after, after, new StagedReader(stored, staged))
        : undefined
      hasTimedOut = reason === TIMED_OUT
      if (reason !== undefined) throw new ConstraintError('FORBIDDEN', defaultReason(record), record)
      made.push({ record, previous: { after: record.after, json: record.json } })
      put(record, { after, json: after && storableJson(record, after) })
    }
    try {
      const writes = changes.map(({ record: { entity, id, after }, previous }) => ({
        entity,
        id,
        before: previous.after,
        after,
      }))
      yield* models.enforce(author, writes, change)
      return undefined
    } catch (error) {
      if (!(error instanceof ConstraintError)) throw error
      for (const { record, previous } of made.reverse()) put(record, previous)
      return hasTimedOut ? TIMED_OUT : objectionTo(error)
    }
  }

  /** Those of some records that the author's `readRules` keep from it, as things stand before its mutation. */
  private *hiddenByRules(names: Iterable<string>): Task<Set<StagedRecord>> {
    const { readRules } = this.author
    const hidden = new Set<StagedRecord>()
    const records = readRules ? [...names].flatMap((name) => this.staged.get(name) ?? []) : []
    for (const [entity, rule] of readRules ?? []) {
      const own = records.filter((record) => record.entity === entity && record.after && !this.known.has(record))
      const rows = own.map((record) => this.models!.space.rowOf(record, record)!)
      const passing = new Set(yield* rule.passing(this.models!.search, rows))
      own.forEach((record, at) => passing.has(rows[at]!) || hidden.add(record))
    }
    return hidden
  }

  private *propose(
    name: string,
    patches: readonly Patch[],
    hidden: ReadonlySet<StagedRecord>,
  ): Task<ProposedChange | EntityStoreError> {
    const { author, models } = this
    const record = this.staged.get(name)!
    const conform: Conform | undefined = models && ((...write) => models.conform(author, record, ...write))
    const isVisible = author.mayRead || author.readRules ? !hidden.has(record) && (yield* this.isVisible(record)) : true
    const ifAbsent = isVisible ? undefined : applyWrite(record, undefined, patches, conform)
    // Where `canRead` could not decide, a write that `canWrite` allows still goes through.
    if (isVisible === false && ifAbsent instanceof EntityStoreError) return ifAbsent
    const next = applyWrite(record, record.after, patches, conform)
    if (isVisible && next instanceof EntityStoreError) return next
    return { name, record, previous: { after: record.after, json: record.json }, next, ifAbsent }
  }

  private *isVisible(record: StagedRecord): Task<boolean | undefined> {
    if (this.author.mayRead && record.after && !this.known.has(record)) {
      const answer = this.isCanReadStuck ? undefined : yield* this.author.mayRead(record, record.after)
      this.isCanReadStuck ||= answer === TIMED_OUT
      // While the hook cannot decide, a record that the client has been sent is no secret from it.
      const isHeld = answer !== false && this.author.holds?.(record.serial)
      if (answer !== true && !isHeld) return answer === false ? false : undefined
    }
    this.known.add(record)
    return true
  }

  /**
   * `canWrite` sees only changes that it has allowed, or two forged records could vouch for each other. A change that
   * it refuses is judged again when a record that it read has changed, so the order of the patches does not matter.
   * Gives the first change that stays refused.
   */
  private *allowInTurn(changes: readonly ProposedChange[]): Task<ProposedChange | undefined | typeof TIMED_OUT> {
    const queue = [...changes]
    const waiting = new Map<string, ProposedChange[]>()
    for (const change of queue) {
      const { name, record, previous, next } = change
      if (next instanceof EntityStoreError) {
        change.reason = defaultReason(record)
        continue
      }
      if ((this.author.hasHooks || this.author.writeRules) && (previous.after ?? next.after)) {
        const reader = new StagedReader(this.stored, this.staged)
        const reason = yield* this.author.reasonToRefuse(record, previous.after, next.after, reader)
        if (reason === TIMED_OUT) return reason
        change.reason = reason
        if (reason !== undefined) {
          change.consulted = reader.consulted
          if (reader.consulted.length === 0 && !isIgnorable(change)) return change
          for (const read of reader.consulted) if (!waiting.get(read)?.push(change)) waiting.set(read, [change])
          continue
        }
      }
      this.put(record, next)
      for (const read of waiting.size > 0 ? [name, entityName(record.entity)] : []) {
        for (const other of waiting.get(read) ?? []) {
          if (other.reason === undefined) continue
          other.reason = undefined
          queue.push(other)
        }
        waiting.delete(read)
      }
    }
    return changes.find((change) => change.reason !== undefined && !isIgnorable(change))
  }

  private *explain({ record, reason, ifAbsent }: ProposedChange): Task<Objection> {
    if (!ifAbsent) return { code: 'FORBIDDEN', reason: reason! }
    if (ifAbsent instanceof EntityStoreError) return objectionTo(ifAbsent)
    // The hook's own reason may quote the hidden record, so it is asked what it would say of a new one.
    const reader = new StagedReader(this.stored, this.staged)
    const neutral = yield* this.author.reasonToRefuse(record, undefined, ifAbsent.after, reader)
    return { code: 'FORBIDDEN', reason: typeof neutral === 'string' ? neutral : defaultReason(record) }
  }
}

/**
 * The refused changes for which `canWrite` read a record that the mutation had already changed or deleted, as a cascade
 * deletes a post before its comments. They may be allowed if they come first. There are none if `refused` is not among
 * them.
 */
function judgedTooLate(changes: readonly ProposedChange[], refused: ProposedChange | undefined): Set<ProposedChange> {
  const pending = changes.filter(({ reason }) => reason !== undefined)
  if (pending.length === 0) return new Set()
  const overwritten = changes.filter(({ record, previous }) => previous.after && record.json !== previous.json)
  const names = new Set(overwritten.flatMap(({ name, record }) => [name, entityName(record.entity)]))
  const tooLate = new Set(pending.filter(({ consulted }) => consulted?.some((name) => names.has(name))))
  return !refused || tooLate.has(refused) ? tooLate : new Set()
}

/** Deleting a missing record does nothing and succeeds, so a refused delete of a hidden one must look the same. */
function isIgnorable({ ifAbsent }: ProposedChange): boolean {
  return ifAbsent !== undefined && !(ifAbsent instanceof EntityStoreError) && !ifAbsent.after
}

function objectionTo(error: EntityStoreError): Objection {
  const { code, message: reason } = error
  return error instanceof ConstraintError && error.fields ? { code, reason, fields: error.fields } : { code, reason }
}
