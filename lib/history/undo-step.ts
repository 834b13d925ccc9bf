import type { StoredRecord } from '../model/record.js'
import { META } from '../model/schema.js'
import { applyFitting } from '../patches/apply.js'
import { changedMembers, memberAt, valueAt } from '../patches/members.js'
import { withoutNotes } from '../patches/notes.js'
import { RECORD_PATH } from '../patches/patch.js'
import type { Patch } from '../patches/patch.js'
import { patchesOf } from '../tables/commit.js'
import type { Change, ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { incrementOf } from '../tables/intents.js'
import type { Increment, Intent } from '../tables/intents.js'
import { referencesIn, targetsOf } from '../tables/references.js'
import type { PutBack } from '../tables/restore-records.js'
import { newRow, seqOf } from '../tables/row.js'
import { splitIncrements } from '../tables/split-increments.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { equalValues } from '../values/equality.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { contentOf } from '../values/marks.js'

/** What a step did to one record. */
export interface Edit {
  readonly table: Table
  readonly id: Token
  readonly before: StoredRecord | undefined
  after: StoredRecord | undefined
  /** Its place in insertion order before the step, if the step deleted or moved it. */
  readonly seq?: number | undefined
  /** Someone else has since changed the record, or made it one that others depend on. */
  touched?: true
  intents?: readonly Intent[] | undefined
  /** For the undo of a save with increments: how a redo is to make the record again, so that they add up once more. */
  readonly creation?: ReturnType<typeof splitIncrements> | undefined
  /** For the undo of a cascade: what a redo means. */
  readonly cascades?: readonly Intent[] | undefined
}

/** By record name. */
export type UndoStep = Map<string, Edit>

/** What a commit did to each record. */
export function editsOf({ changes, moves }: ChangeSet): Edit[] {
  // Of several moves of one row, the first has the place that it started from.
  const moved = new Map([...moves].reverse().map((move) => [move.row, move]))
  const edits = changes.map(({ table, row, before, after, intents }): Edit => {
    const seq = moved.get(row)?.seq ?? (after ? undefined : seqOf(row))
    moved.delete(row)
    return { table, id: row.id, before, after, seq, intents }
  })
  for (const { table, row, seq } of moved.values()) {
    const record = row.record
    if (record) edits.push({ table, id: row.id, before: record, after: record, seq })
  }
  return edits
}

/**
 * Notes the records that someone else has edited or pointed at. Undo does not delete such a record, nor the new records
 * that it refers to.
 */
export function markTouched(database: Database, steps: readonly UndoStep[], changes: readonly Change[]): void {
  const references = referencesIn(database)
  const found = new Map<string, readonly [Table, Token]>()
  const add = (table: Table, id: Token): unknown => found.set(nameInTable(table, id), [table, id])
  const addTargets = (table: Table, record: Data, before?: Data): void => {
    for (const reference of references.filter(({ holder }) => holder === table)) {
      const earlier = new Set(before && targetsOf(reference, before))
      for (const id of targetsOf(reference, record)) if (!earlier.has(id)) add(reference.target, id)
    }
  }
  for (const { table, row, before, after } of changes) {
    if (before && after && !differsOnlyInTimestamps(before, after)) add(table, row.id)
    if (before && after && !table.addsUp) forgetIncrements(steps, nameInTable(table, row.id), before, after)
    if (after) addTargets(table, after, before)
  }
  for (const [table, id] of found.values()) {
    const names = [id, ...table.byKey.formerIds(id)].map((key) => nameInTable(table, key))
    const edits = steps.flatMap((step) => names.flatMap((name) => step.get(name) ?? []))
    for (const edit of edits) edit.touched = true
    const record = table.get(id)
    if (record && edits.some(({ before }) => !before)) addTargets(table, record)
  }
}

/** Where nothing adds increments up, a number that someone else has changed has been set. An undo leaves it as it is. */
function forgetIncrements(steps: readonly UndoStep[], name: string, before: Data, after: Data): void {
  const holds = (intent: Intent): boolean =>
    !('path' in intent) || equalValues(memberAt(before, intent.path), memberAt(after, intent.path))
  for (const step of steps) {
    const edit = step.get(name)
    if (edit) edit.intents = edit.intents?.filter(holds)
  }
}

/** A hub that knows the models sets the timestamps of this client's own writes. That is nobody's edit. */
function differsOnlyInTimestamps(before: Data, after: Data): boolean {
  return changedMembers(before, after, undefined)?.every(([name]) => name === META) ?? false
}

/** The same edit, in the keys that a server has given since. */
export function withCurrentKeys(edit: Edit): Edit {
  const { byKey, schema } = edit.table
  const [before, after] = [edit.before, edit.after].map((record) => record && byKey.withCurrentKeys(record))
  return { ...edit, id: tokenAt(before ?? after ?? {}, schema.keyFields) ?? edit.id, before, after }
}

/** Undoes a step, but keeps the changes that others have made since. It returns the edits that this makes. */
export function revert(step: UndoStep, database: Database, putBack: PutBack): Edit[] {
  const made: Edit[] = []
  for (const { table, id, touched, before, after, ...edit } of [...step.values()].map(withCurrentKeys)) {
    const row = table.rows.get(id)
    const [current, place] = [row?.record, row && seqOf(row)]
    const change = { table, row: row ?? newRow(id, 0), before, after, intents: edit.intents }
    const creation = before ? undefined : splitIncrements(change)
    let patches: readonly Patch[] = []
    for (const cascade of (row && edit.cascades) || []) database.noteIntent(row!, cascade)
    if (!before && !touched) putBack(table, id, undefined)
    else if (!after) {
      putBack(table, id, current ?? table.recordFrom(edit.creation?.start ?? before!), edit.seq)
      patches = edit.creation?.increments ?? []
    } else if (current) {
      // A record that the step has saved, and that others have a part in, stays. Only its increments are taken back.
      patches = inverseOf({ ...change, before: before ?? creation!.start }, current)
    }
    const increments = applyNoting(table, id, patches, after ?? edit.creation?.start, database, putBack)
    const isMoved = !!current && !!after && edit.seq !== undefined && edit.seq !== place
    if (isMoved) database.move(table, row!, edit.seq!)
    const now = table.get(id)
    if (now === current && !isMoved) continue
    const seq = isMoved || !now ? place : undefined
    made.push({
      table,
      id,
      before: current,
      after: now,
      seq,
      intents: [...increments, ...(edit.cascades ?? [])],
      creation: creation?.increments[0] && creation,
      cascades: edit.intents?.filter((intent) => 'relation' in intent),
    })
  }
  return made
}

/**
 * The patches that take back each value that still is as a change left it. Any other has been changed by someone else, and
 * stays. An increment is taken back by the opposite one, which leaves those of others.
 */
function inverseOf(change: Change, current: StoredRecord): Patch[] {
  return patchesOf([change], true).filter((patch) => {
    const now = valueAt(current, patch)
    return patch.by === undefined ? equalValues(now, valueAt(change.after, patch)) : patch.by !== 0 && now !== undefined
  })
}

/** Applies patches that were made for `expected`, and returns the increments among them, which it has noted for a link. */
function applyNoting(
  table: Table,
  id: Token,
  patches: readonly Patch[],
  expected: Data | undefined,
  database: Database,
  putBack: PutBack,
): Increment[] {
  if (patches.length === 0) return []
  const row = table.rows.get(id)!
  const { record } = row
  // Subtracting a fraction may miss the former number by a rounding error, which the patch's own value does not.
  const isExact = (patch: Patch): boolean =>
    patch.by === undefined || equalValues(valueAt(expected, patch), valueAt(record, patch))
  putBack(
    table,
    id,
    applyFitting(
      record,
      patches.map((patch) => (isExact(patch) ? withoutNotes(patch) : patch)),
    ),
  )
  return patches.flatMap((patch) => {
    const [from, to] = [record, row.record].map((each) => contentOf(valueAt(each, patch)))
    const [path, by] = [patch.path.slice(RECORD_PATH).map(String), patch.by]
    const increment = by && (isExact(patch) ? ({ path, from, to, by } as Increment) : incrementOf(path, from, to, by))
    if (increment) database.noteIntent(row, increment)
    return increment || []
  })
}
