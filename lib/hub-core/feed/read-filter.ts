import type { Task } from '../../protocol/task.js'
import type { Data } from '../../values/leaf.js'
import type { ClientAccess } from '../client-access.js'
import { parseRecord } from '../delta.js'
import type { RecordChange, TouchedRecord } from '../delta.js'
import type { RecordAddress, RecordRow } from '../hub-database.js'
import { editTexts, removalText, wholeText } from '../patch-text.js'
import { TIMED_OUT } from '../write/author.js'
import { SerialSet } from './serial-set.js'

/** Many clients are told of one change, so its patches are worked out once. */
const editCache = new WeakMap<RecordChange, string[]>()
const wholeCache = new WeakMap<RecordChange, string>()

/** What a client's read rule says of a changed record. */
export interface RuleVerdict {
  readonly passes: boolean
  /** Whether it passed before the change. It counts only if it is not known whether the client holds the record. */
  readonly passed: boolean
}

const OPEN: RuleVerdict = { passes: true, passed: true }

/**
 * Turns records and changes into the patches that one client gets. Under a `canRead` or a rule it remembers which records
 * the client holds, because neither may answer today as it did when they were sent.
 */
export class ReadFilter {
  /** The records about which `canRead` could not decide, by entity. */
  readonly undecided = new Map<string, SerialSet>()
  /** Set if it could not be found out whether the client holds a record that it must lose. A snapshot settles that. */
  doubt: { readonly key: RecordAddress; readonly record: Data | undefined } | undefined
  /** Set when a record becomes undecided. The owner resets it. */
  hasNewUndecided = false
  private readonly held = new SerialSet()
  /** The records for which `held` is right. Undefined stands for all, which is so after a snapshot. */
  private readonly tracked: SerialSet | undefined

  constructor(
    private readonly access: ClientAccess,
    startsEmpty: boolean,
  ) {
    this.tracked = startsEmpty ? undefined : new SerialSet()
  }

  /** Whether the client holds exactly what it may read. */
  get isExact(): boolean {
    return this.undecided.size === 0 && !this.doubt
  }

  /** Whether it can tell what a change means for the client without the record as it was before. */
  get needsNoHistory(): boolean {
    return !this.access.wholeRules && (!this.access.mayRead || !this.tracked)
  }

  isHeld(serial: number): boolean {
    return this.held.has(serial)
  }

  isUndecided({ entity, serial }: Pick<RecordRow, 'entity' | 'serial'>): boolean {
    return this.undecided.get(entity)?.has(serial) ?? false
  }

  /** The patches for one page of a snapshot. Its rows must have passed the client's rule. */
  *page(rows: readonly RecordRow[]): Task<string[]> {
    if (!rows[0] || !this.isGuarded(rows[0].entity)) return rows.map((row) => this.whole('add', row))
    const patches: string[] = []
    for (const row of rows) {
      const may = !this.access.mayRead || (yield* this.mayRead(row, parseRecord(row)))
      this.note(row, may === true, may === undefined)
      if (may) patches.push(this.whole('add', row))
    }
    return patches
  }

  /** Asks again about undecided records. With `isLastChance`, one that stays undecided is taken from the client. */
  *reconsider(rows: readonly RecordRow[], isLastChance: boolean): Task<string[]> {
    const patches: string[] = []
    for (const row of rows.filter((each) => this.isUndecided(each))) {
      const had = this.held.has(row.serial)
      const may = yield* this.mayRead(row, parseRecord(row))
      const has = may ?? (had && !isLastChance)
      this.note(row, has, may === undefined)
      if (may) patches.push(this.whole('replace', row))
      else if (had && !has) patches.push(removalText(row))
    }
    return patches
  }

  /** With `isAhead`, the client may already have any later state of a record than `before`, so each is sent whole. */
  *patches(
    changes: readonly RecordChange[],
    isAhead: boolean,
    verdicts?: ReadonlyMap<RecordChange, RuleVerdict>,
  ): Task<string[]> {
    const patches: string[] = []
    const { entities, serverOnly } = this.access
    for (const stored of changes) {
      const { entity, before, after, created } = stored
      if (!entities.includes(entity)) continue
      const effect = this.isGuarded(entity)
        ? yield* this.effectOf(stored, verdicts?.get(stored))
        : after
          ? 'update'
          : (before || isAhead) && 'remove'
      const change = effect && serverOnly ? serverOnly.concealChange(stored) : stored
      if (effect === 'remove') patches.push(removalText(change))
      else if (effect === 'update' && before && !created && !isAhead) {
        for (const patch of editsOf(change)) patches.push(patch)
      } else if (effect) patches.push(wholeOf(change))
    }
    return patches
  }

  /** Undefined if the hook could not decide. */
  *mayRead(key: RecordAddress, record: Data): Task<boolean | undefined> {
    const answer = !this.access.mayRead || (yield* this.access.mayRead(key, record))
    return answer === TIMED_OUT ? undefined : answer
  }

  private isGuarded(entity: string): boolean {
    return this.access.mayRead !== undefined || (this.access.wholeRules?.has(entity) ?? false)
  }

  private whole(op: 'add' | 'replace', row: RecordRow): string {
    return wholeText(op, this.access.serverOnly?.concealRow(row) ?? row)
  }

  private *effectOf(change: RecordChange, { passes, passed } = OPEN): Task<'update' | 'send' | 'remove' | undefined> {
    const { entity, before, after, created, formerSerials = [] } = change
    // Unlike `canRead`, a rule says of the past exactly what it said then.
    const known = this.holds(change) ?? (passed && this.access.mayRead ? undefined : passed)
    const isCurrent = known && !this.isUndecided(change)
    const may = after && passes ? yield* this.mayRead(change, after) : false
    for (const former of formerSerials) this.note({ entity, serial: former }, false, false)
    if (may) {
      this.note(change, true, false)
      return isCurrent ? 'update' : 'send'
    }
    const needsPast = known === undefined || (known && may === undefined)
    const past = needsPast && before ? yield* this.mayRead(change, before) : undefined
    const had = known ?? past
    if (had === undefined) this.doubt ??= { key: { entity, id: change.id }, record: before }
    // A hook that fails on the old record too is down, which is no reason to take anything away. One that fails only on
    // the new record may be saying no.
    const keeps = had === true && may === undefined && past === undefined && !created
    this.note(change, keeps, may === undefined)
    return had && !keeps ? 'remove' : undefined
  }

  /** Undefined if the client may have got the record on an earlier connection. */
  holds({ serial, before, formerSerials = [] }: RecordChange): boolean | undefined {
    if (this.held.has(serial) || formerSerials.some((former) => this.held.has(former))) return true
    if (formerSerials.includes(0)) return undefined
    return !this.tracked || !before || this.tracked.has(formerSerials[0] ?? serial) ? false : undefined
  }

  private note({ entity, serial }: Pick<RecordRow, 'entity' | 'serial'>, isHeld: boolean, isUndecided: boolean): void {
    this.held.toggle(serial, isHeld)
    this.tracked?.toggle(serial, true)
    if (!isUndecided && !this.undecided.has(entity)) return
    const serials = this.undecided.get(entity) ?? new SerialSet()
    this.hasNewUndecided ||= isUndecided && !serials.has(serial)
    serials.toggle(serial, isUndecided)
    if (serials.size > 0) this.undecided.set(entity, serials)
    else this.undecided.delete(entity)
  }
}

/** A touched record as it is now, for a client that is sent it whole. */
export function changeTo(touched: TouchedRecord, row: RecordRow | undefined): RecordChange {
  const after = row && parseRecord(row)
  const created = Boolean(touched.formerSerials?.length)
  return { ...touched, before: undefined, after, json: row?.json, serial: row?.serial ?? 0, created }
}

function wholeOf(change: RecordChange): string {
  if (!wholeCache.has(change)) wholeCache.set(change, wholeText('replace', change as RecordRow))
  return wholeCache.get(change)!
}

export function editsOf(change: RecordChange): string[] {
  if (!editCache.has(change)) editCache.set(change, editTexts(change, change.before!, change.after!))
  return editCache.get(change)!
}
