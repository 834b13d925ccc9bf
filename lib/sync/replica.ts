import { idOfKey, indexIdOf, tokenAt } from '../model/key.js'
import type { Token } from '../model/key.js'
import { isData, isObject, peek, peekOwn } from '../model/leaf.js'
import type { Data } from '../model/leaf.js'
import { restoreRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import { applyPatch, PatchConflict, patchesByRecord, RECORD_PATH, recordName } from '../tables/apply-patch.js'
import type { Change, Database } from '../tables/database.js'
import { diff, patchesOf } from '../tables/patches.js'
import type { Patch } from '../tables/patches.js'
import { Row } from '../tables/row.js'
import type { Origin } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { messageOf, SyncError } from './errors.js'
import type { Write } from './write.js'

/** A record as the server has it, with the pending writes that the store shows on top. */
interface Shadow {
  readonly table: Table
  readonly id: Token
  confirmed: StoredRecord | undefined
  edits: { readonly write: Write; readonly patches: readonly Patch[] }[]
}

export interface News {
  /** The changes to the confirmed state, in order. */
  readonly patches: readonly Patch[]
  /** The patches start from nothing. */
  readonly snapshot?: boolean | undefined
  /** The writes that are no longer pending. */
  readonly retired?: readonly Write[]
}

export interface ReplicaListener {
  /** A record has got its first pending write, or lost its last. */
  pending(name: string): void
  error(error: SyncError): void
}

/**
 * Keeps a store showing the confirmed state with the pending writes replayed on top. Only records with pending writes
 * have a second copy, so an update costs what the records that it touches cost.
 */
export class Replica {
  private readonly shadows = new Map<string, Shadow>()
  /** By record: the attributes that the server lacks and a default object stands in for. */
  private readonly defaulted = new Map<string, string[]>()
  /** The commits that it has made itself and will yet be told of. */
  private readonly reveals = new Set<number>()

  constructor(
    private readonly database: Database,
    private readonly tables: ReadonlyMap<string, Table>,
    private readonly listener: ReplicaListener,
  ) {}

  isPending(name: string): boolean {
    return this.shadows.has(name)
  }

  /** What was written locally while there was no link, record by record. */
  *unsent(): Iterable<Change> {
    for (const table of this.tables.values()) {
      for (const row of table.rows.values()) {
        if (row.origin === 'local') yield { table, row, before: table.bases.get(row.id), after: row.record }
      }
      for (const [id, before] of table.bases)
        if (!table.get(id)) yield { table, row: new Row(id, 0), before, after: undefined }
    }
  }

  /** Takes note of a local transaction. */
  track(changes: readonly Change[], seq: number, quiet?: true): Write {
    const patches: Patch[] = []
    const write: Write = { origin: 'local', seq, patches, quiet }
    for (const change of changes) {
      const { table, row, before } = change
      const name = recordName(table.schema.entity, indexIdOf(row.id))
      const own = this.widen(name, patchesOf([change]), change.after)
      for (const patch of own) patches.push(patch)
      const shadow = this.shadows.get(name)
      if (shadow) shadow.edits.push({ write, patches: own })
      else {
        this.shadows.set(name, { table, id: row.id, confirmed: before, edits: [{ write, patches: own }] })
        this.listener.pending(name)
      }
    }
    return write
  }

  /** The patches of a remote commit that someone else has made over pending writes. They belong underneath those. */
  intrusions(version: number, changes: readonly Change[]): Patch[] {
    if (this.reveals.delete(version) || this.shadows.size === 0) return []
    return patchesOf(
      changes.filter(({ table, row }) => this.shadows.has(recordName(table.schema.entity, indexIdOf(row.id)))),
    )
  }

  /** Brings the store up to date, in one commit. The store must be idle. */
  receive({ patches, snapshot, retired = [] }: News): void {
    const touched = patchesByRecord(patches)
    const touch = (entity: unknown, indexId: unknown): void => {
      const name = recordName(entity, indexId)
      if (!touched.has(name)) touched.set(name, [])
      places.set(name, [entity, indexId])
    }
    const places = new Map<string, readonly unknown[]>()
    for (const write of retired) for (const { path } of write.patches) touch(path[0], path[1])
    if (snapshot) {
      for (const [entity, { rows }] of this.tables) for (const id of rows.keys()) touch(entity, indexIdOf(id))
      for (const { table, id } of this.shadows.values()) touch(table.schema.entity, indexIdOf(id))
    }

    const { database } = this
    const gone = new Set(retired)
    const version = database.version + 1
    database.notifier.hold()
    try {
      database.transact(() => {
        for (const [name, own] of touched) {
          const [entity, indexId] = own[0]?.path ?? places.get(name)!
          const table = this.tables.get(entity as string)
          if (table) this.reveal(name, table, indexId, own, snapshot, gone)
        }
      }, 'remote')
      if (database.version === version) this.reveals.add(version)
    } finally {
      database.notifier.release()
    }
  }

  /** The link is closing. What it has not had confirmed counts as local again, so a later link sends it. */
  release(): void {
    for (const { table, id, confirmed } of this.shadows.values()) markOrigin(table, id, 'local', confirmed)
    this.shadows.clear()
  }

  private reveal(
    name: string,
    table: Table,
    indexId: unknown,
    patches: readonly Patch[],
    snapshot: boolean | undefined,
    gone: ReadonlySet<Write>,
  ): void {
    const shadow = this.shadows.get(name)
    let id = shadow?.id
    let record = shadow?.confirmed
    try {
      id ??= idOfKey(table.schema, indexId)
      if (!shadow) record = table.get(id)
      record = this.confirm(name, table, id, record, patches, snapshot)
    } catch (error) {
      const place = { entity: table.schema.entity, key: indexId }
      this.listener.error(new SyncError('BAD_REMOTE_DATA', `a remote change was skipped. ${messageOf(error)}`, place))
      if (!shadow) return
    }
    if (shadow) {
      shadow.confirmed = record
      if (gone.size > 0) shadow.edits = shadow.edits.filter(({ write }) => !gone.has(write))
      const view = shadow.edits.reduce<Data | undefined>((data, edit) => replay(data, edit.patches), record)
      record = view && restoreRecord(table.schema, view, this.database.context, table.get(id!))
    }
    this.database.writeAt(table, id!, record)
    if (shadow?.edits.length !== 0) return
    markOrigin(table, id!, 'remote', undefined)
    this.shadows.delete(name)
    this.listener.pending(name)
  }

  private confirm(
    name: string,
    { schema }: Table,
    id: Token,
    before: StoredRecord | undefined,
    patches: readonly Patch[],
    snapshot: boolean | undefined,
  ): StoredRecord | undefined {
    let data: Data | undefined = snapshot ? undefined : before
    for (const patch of patches) data = replay(data, [patch])
    if (data === undefined) this.defaulted.delete(name)
    if (data === undefined || data === before) return data
    if (!isData(data) || tokenAt(data, schema.keyFields) !== id) throw new Error('It does not hold its own key.')
    const record = restoreRecord(schema, data, this.database.context, before)

    const wasLacking = this.defaulted.get(name)
    const isLacking = (field: string): boolean =>
      peek(data, field) === undefined ||
      (wasLacking?.includes(field) === true && !patches.some(({ path }) => (path[RECORD_PATH] ?? field) === field))
    let lacking: string[] | undefined
    for (const { name: field } of schemaOfRecord(record).columns) {
      if (isObject(peek(record, field)) && isLacking(field)) (lacking ??= []).push(field)
    }
    if (lacking) this.defaulted.set(name, lacking)
    else if (wasLacking) this.defaulted.delete(name)
    return record
  }

  /** The server cannot apply an edit inside an attribute that it lacks, so it is sent the whole attribute. */
  private widen(name: string, patches: Patch[], after: StoredRecord | undefined): Patch[] {
    const lacking = this.defaulted.get(name)?.filter((field) => patches.some(({ path }) => path[RECORD_PATH] === field))
    if (!lacking?.length || !after) return patches
    const widened = patches.filter(({ path }) => !lacking.includes(path[RECORD_PATH] as string))
    const path = patches[0]!.path.slice(0, RECORD_PATH)
    for (const field of lacking) diff([...path, field], undefined, peekOwn(after, field), widened)
    return widened
  }
}

/** Patches that no longer fit have no effect. If they are a pending write's, the server is going to refuse them. */
function replay(record: Data | undefined, patches: readonly Patch[]): Data | undefined {
  try {
    return patches.reduce(applyPatch, record)
  } catch (error) {
    if (error instanceof PatchConflict) return record
    throw error
  }
}

function markOrigin(table: Table, id: Token, origin: Origin, base: StoredRecord | undefined): void {
  const row = table.rows.get(id)
  if (row) row.origin = origin
  if (base) table.bases.set(id, base)
  else table.bases.delete(id)
}
