import { keyRecordOf } from '../../model/record.js'
import type { StoredRecord } from '../../model/record.js'
import { applyFitting, applyPatches, replay } from '../../patches/apply.js'
import { valueAt } from '../../patches/members.js'
import { withNotes } from '../../patches/notes.js'
import { isWhole, RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch, patchesByRecord, recordName } from '../../patches/record-name.js'
import { SyncError } from '../../protocol/errors.js'
import { patchesOf } from '../../tables/commit.js'
import type { Change, ChangeSet } from '../../tables/commit.js'
import type { PutBack } from '../../tables/restore-records.js'
import { seqOf } from '../../tables/row.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { holdsLeavesOrMarks, isData } from '../../values/container.js'
import { messageOf } from '../../values/errors.js'
import { indexIdOf, tokenAt, tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { isBounded } from '../../values/marks.js'
import { noteCauses } from './causes.js'
import { creationPatches } from './creations.js'
import type { PendingRecords, PendingRecordsListener } from './pending-records.js'
import type { PendingWrite } from './pending-write.js'
import { isSnapshotOf } from './state-update.js'
import { undoingPatches } from './undos.js'
import type { PendingEdit } from './undos.js'
import { UnsentDefaults } from './unsent-defaults.js'

interface RebaseInput {
  /** The changes to the confirmed state, in order. */
  readonly patches: readonly Patch[]
  /** The patches are a whole state, of all entities or of the listed ones. Any other record of those is gone. */
  readonly snapshot: boolean | readonly string[] | undefined
  /** The writes that have been confirmed, rejected or cancelled. */
  readonly retired: readonly PendingWrite[]
  /** The writes that are pending, but have not been applied to this store yet. */
  readonly adopted: readonly PendingWrite[]
}

export interface RebaseRules {
  /** A remote patch as it is to be applied to the confirmed record. */
  incoming(patch: Patch, table: Table, record: Data | undefined): Patch
  /**
   * Whether the transport needs a model to send or load its records. If so, a stored write to a model that the link
   * lacks is left to a tab that has it. If not, the link sends that write too.
   */
  readonly needsModels: boolean
}

export interface RebaseListener extends Pick<PendingRecordsListener, 'confirmed'> {
  /** The first pending write to a record creates it, but the server turns out to have it. */
  exists(table: Table, id: Token, write: PendingWrite): void
  error(error: SyncError): void
}

/**
 * Keeps a store showing the confirmed state with the pending writes replayed on top. An update costs what the records
 * that it touches cost.
 */
export class Rebaser {
  /** The tables that have had a snapshot. In any other, a record may be one that an earlier link has only shown. */
  private readonly loaded = new Set<Table>()
  private readonly defaults = new UnsentDefaults()

  constructor(
    private readonly tables: ReadonlyMap<string, Table>,
    private readonly records: PendingRecords,
    private readonly rules: RebaseRules,
    private readonly listener: RebaseListener,
  ) {}

  /** Patches that are about to be sent, with the fallbacks that the confirmed records call for. */
  withFallbacks(patches: readonly Patch[]): readonly Patch[] {
    return this.defaults.withFallbacks(patches, (patch) => this.records.byName.get(nameOfPatch(patch))?.confirmed)
  }

  /** Takes note of a local transaction. */
  track(changes: readonly Change[], id: string, { quiet, kind }: Partial<ChangeSet>): PendingWrite {
    const parts = changes.map((change) => {
      if (change.before === change.after) return { patches: [restatedKey(change)], isPaired: true }
      if (change.isUnheld) return { patches: patchesOf([change]) }
      const edits = this.records.byName.get(nameInTable(change.table, change.row.id))?.edits
      const undoing = edits && undoingPatches(edits, change, kind === 'undo')
      if (undoing) return { patches: undoing, isPaired: true }
      const { before } = change
      return {
        patches: before
          ? this.defaults.withFallbacks(patchesOf([change]), () => before)
          : creationPatches(change, this.rules.needsModels),
      }
    })
    noteCauses(changes, (at) => parts[at]!.patches)
    // A write to one record shares its array of patches with its `PendingRecord`, so that rewriting a key changes both.
    const patches = parts.length === 1 ? parts[0]!.patches : parts.flatMap((part) => part.patches)
    const write: PendingWrite = { origin: 'local', id, patches, quiet: quiet || undefined }
    changes.forEach((change, at) => {
      const { table, row, before } = change
      const { patches, isPaired } = parts[at]!
      noteUnbinding(change, patches)
      if (change.isUnheld) this.records.open(table, row.id, undefined).edits.push({ write, patches, unheld: change })
      else if (patches.length > 0) {
        this.records.open(table, row.id, before, row).edits.push({ write, patches, change, isPaired })
      }
    })
    return write
  }

  /** Brings the store up to date. */
  rebase({ patches, snapshot, retired, adopted }: RebaseInput, putBack: PutBack): void {
    const touched = patchesByRecord(patches)
    const places = new Map<string, readonly unknown[]>()
    const touch = (entity: unknown, indexId: unknown): void => {
      const name = recordName(entity, indexId)
      if (touched.has(name)) return
      touched.set(name, [])
      places.set(name, [entity, indexId])
    }
    const isReset = ({ schema }: Table): boolean => isSnapshotOf(snapshot, schema.entity)
    for (const write of [...retired, ...adopted]) for (const { path } of write.patches) touch(path[0], path[1])
    for (const [entity, table] of this.tables) {
      if (!isReset(table)) continue
      this.loaded.add(table)
      for (const id of table.rows.keys()) touch(entity, indexIdOf(id))
    }
    for (const { table, id } of snapshot ? this.records.byName.values() : []) {
      if (isReset(table)) touch(table.schema.entity, indexIdOf(id))
    }

    const gone = new Set(retired)
    for (const [name, own] of touched) {
      const [entity, indexId] = own[0]?.path ?? places.get(name)!
      const table = this.tables.get(entity as string)
      if (table) this.rebaseRecord(name, table, indexId, own, isReset(table), gone, putBack)
    }
  }

  private rebaseRecord(
    name: string,
    table: Table,
    indexId: unknown,
    patches: readonly Patch[],
    snapshot: boolean | undefined,
    gone: ReadonlySet<PendingWrite>,
    putBack: PutBack,
  ): void {
    const pending = this.records.byName.get(name)
    let id = pending?.id
    let record = pending?.confirmed
    try {
      id ??= tokenOfKey(table.schema, indexId)
      if (!pending) record = table.get(id)
      const before = record
      record = this.confirm(name, table, id, before, patches, snapshot)
      if (record !== before || snapshot) {
        this.listener.confirmed(table, id, record && this.defaults.asOnServer(name, record))
      }
    } catch (error) {
      const place = { entity: table.schema.entity, key: indexId }
      this.listener.error(new SyncError('BAD_REMOTE_DATA', `a remote change was skipped. ${messageOf(error)}`, place))
      if (!pending) return
    }
    if (pending) {
      pending.confirmed = record
      const row = table.rows.get(id!)
      // A record that arrives under a pending delete is given its place all the same.
      pending.seq = record ? (pending.seq ?? (row ? seqOf(row) : table.nextSeq())) : undefined
      if (gone.size > 0) pending.edits = pending.edits.filter(({ write }) => !gone.has(write))
      const isKnown = patches.length > 0 || this.loaded.has(table)
      if (record && isKnown && createsForGood(pending.edits)) {
        this.listener.exists(table, id!, pending.edits[0]!.write)
      }
      const view = pending.edits.reduce<Data | undefined>((data, edit) => replay(data, edit.patches), record)
      record = view && table.recordFrom(view, table.get(id!))
    }
    putBack(table, id!, record, pending?.seq)
    if (pending?.edits.length === 0) this.records.close(name)
  }

  private confirm(
    name: string,
    table: Table,
    id: Token,
    before: StoredRecord | undefined,
    patches: readonly Patch[],
    snapshot: boolean | undefined,
  ): StoredRecord | undefined {
    let data: Data | undefined = snapshot ? undefined : before
    // Only a patch of the whole record is compared with the record, so those in between can be applied together.
    let from = 0
    patches.forEach((patch, at) => {
      if (patch.path.length > RECORD_PATH) return
      if (at > from) data = applyFitting(data, patches.slice(from, at))
      data = applyPatches(data, [this.rules.incoming(patch, table, data ?? before)])
      from = at + 1
    })
    if (from < patches.length) data = applyFitting(data, patches.slice(from))
    if (data === undefined) this.defaults.forget(name)
    if (data === undefined || data === before) return data
    if (!isData(data) || tokenAt(data, table.schema.keyFields) !== id) throw new Error('It does not hold its own key.')
    // A server that is asked model by model may leave attributes out of a reply, and those keep their last values.
    return this.rules.needsModels
      ? table.recordFrom(data, before)
      : this.defaults.recordFrom(name, table, data, before, patches)
  }
}

function noteUnbinding({ before, after }: Change, patches: readonly Patch[]): void {
  if (!before || !after || !holdsLeavesOrMarks(before)) return
  for (const patch of patches) {
    if (isBounded(valueAt(before, patch)) && !isBounded(valueAt(after, patch))) withNotes(patch, { unbinds: true })
  }
}

/** A patch that changes nothing. It makes a write one to this record, when only records inside it have changed. */
function restatedKey({ table: { schema }, row: { id }, after }: Change): Patch {
  const field = schema.keyFields[0]!
  return {
    op: 'replace',
    path: [schema.entity, indexIdOf(id), field],
    value: (after ?? keyRecordOf(schema, id))[field],
  }
}

/** Whether the first of a record's edits creates it, and none deletes it again. */
function createsForGood(edits: readonly PendingEdit[]): boolean {
  const [first] = edits[0]?.patches ?? []
  return !!first && isWhole(first, 'add') && !edits.some(({ patches }) => isWhole(patches[0]!, 'remove'))
}
