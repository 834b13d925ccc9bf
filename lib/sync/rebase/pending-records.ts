import type { StoredRecord } from '../../model/record.js'
import { applyPatches, unlessConflict } from '../../patches/apply.js'
import type { Patch } from '../../patches/patch.js'
import { patchesByRecord } from '../../patches/record-name.js'
import { patchesOf } from '../../tables/commit.js'
import type { Change } from '../../tables/commit.js'
import { seqOf, setOrigin } from '../../tables/row.js'
import type { Origin } from '../../tables/row.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { forgetCreation } from './creations.js'
import { intentsLeft } from './intents-left.js'
import { byAge } from './pending-write.js'
import type { PendingWrite } from './pending-write.js'
import { leaveBehind, leaveUnheld } from './table-claims.js'
import type { PendingEdit } from './undos.js'

/** A record as the server has it, with the pending writes that the store shows on top. */
interface PendingRecord {
  readonly table: Table
  readonly id: Token
  confirmed: StoredRecord | undefined
  /** The record's place in insertion order, to which it returns if a pending delete is rolled back. */
  seq: number | undefined
  edits: PendingEdit[]
}

export interface PendingRecordsListener {
  /** A record has got its first pending write, or lost its last. */
  pending(name: string): void
  /** A record's confirmed state has changed. */
  confirmed(table: Table, id: Token, record: Data | undefined): void
}

/** The records that have pending writes. Only these have a second copy: any other is shown as the server has it. */
export class PendingRecords {
  readonly byName = new Map<string, PendingRecord>()
  /** The writes that the server may have applied already. */
  readonly sent = new WeakSet<PendingWrite>()

  constructor(
    private readonly tables: ReadonlyMap<string, Table>,
    private readonly listener: PendingRecordsListener,
  ) {}

  isPending(name: string): boolean {
    return this.byName.has(name)
  }

  lastWriteTo(name: string): PendingWrite | undefined {
    return this.byName.get(name)?.edits.at(-1)?.write
  }

  confirmed(table: Table, id: Token): StoredRecord | undefined {
    const pending = this.byName.get(nameInTable(table, id))
    return pending ? pending.confirmed : table.get(id)
  }

  /** The confirmed records of a table that have pending writes, with their ids. */
  *confirmedUnderWrites(of: Table): Iterable<[Token, StoredRecord]> {
    for (const { table, id, confirmed } of this.byName.values()) {
      if (table === of && confirmed) yield [id, confirmed]
    }
  }

  /** What a record will be on the server if it takes some patches. Undefined if they do not fit it. */
  preview(table: Table, id: Token, patches: readonly Patch[]): Data | undefined {
    return unlessConflict(() => applyPatches(this.confirmed(table, id), patches), undefined)
  }

  /** Takes note of a write that was made elsewhere, or has been revised. The next update shows it. */
  adopt(write: PendingWrite): void {
    const parts = [...patchesByRecord(write.patches).values()]
    for (const patches of parts) {
      const table = this.tables.get(patches[0]!.path[0] as string)
      if (!table) continue
      const id = tokenOfKey(table.schema, patches[0]!.path[1])
      const pending = this.open(table, id, table.get(id))
      const former = pending.edits.find((edit) => edit.write === write)
      const edits = (pending.edits = pending.edits.filter((edit) => edit !== former))
      edits.push({ ...former, write, patches: parts.length === 1 ? write.patches : patches })
      // Writes are replayed in the order of their ids, so that every tab shows the same result.
      edits.sort((a, b) => byAge(a.write, b.write))
    }
  }

  /**
   * Moves the pending writes of records that get other keys. To be called before the store is changed. With `rewrite`,
   * the server has changed a key that it had before, so the confirmed records follow.
   */
  move(
    idAfter: (table: Table, id: Token) => Token,
    rewrite?: (table: Table, record: StoredRecord) => StoredRecord,
  ): void {
    for (const [name, pending] of [...this.byName]) {
      const { table, id, edits, confirmed } = pending
      const to = idAfter(table, id)
      const moved = confirmed && rewrite?.(table, confirmed)
      if (to !== id) {
        this.byName.delete(name)
        table.remoteVersions.delete(id)
        const twin = this.open(table, to, table.get(to) ?? moved)
        twin.edits.unshift(...edits)
        this.listener.pending(name)
        if (moved) this.listener.confirmed(table, id, undefined)
        if (moved) this.listener.confirmed(table, to, twin.confirmed)
      } else if (moved && moved !== confirmed) this.listener.confirmed(table, id, (pending.confirmed = moved))
    }
  }

  /** Takes up the rewritten patches of a write to several records, each of which has its own part of them. */
  rewritten(write: PendingWrite): void {
    for (const [name, patches] of patchesByRecord(write.patches)) {
      const pending = this.byName.get(name)
      const isStale = (edit: PendingEdit): boolean => edit.write === write && edit.patches !== write.patches
      if (pending) pending.edits = pending.edits.map((edit) => (isStale(edit) ? { ...edit, patches } : edit))
    }
  }

  /**
   * The changes that someone else's remote commit has made to records with pending writes. They are to be applied to
   * the confirmed records, with the pending writes replayed on top.
   */
  foreignPatches(changes: readonly Change[]): Patch[] {
    if (this.byName.size === 0) return []
    return patchesOf(changes.filter(({ table, row }) => this.byName.has(nameInTable(table, row.id))))
  }

  /**
   * The link is closing. Unless a storage has them, its pending writes count as local again, so a later link sends
   * them.
   */
  release(areStored: boolean): void {
    for (const { table, id, confirmed, edits } of this.byName.values()) {
      leaveBehind(table, id)
      // No row shows these writes, so they are handed on as they are. An increment that has left might count twice.
      for (const { unheld, write } of areStored || confirmed || table.get(id) ? [] : edits) {
        if (unheld && !(unheld.intents && this.sent.has(write))) leaveUnheld(unheld)
      }
      const intents = areStored ? [] : intentsLeft(edits, confirmed, table.get(id), this.sent)
      if (intents.length > 0) table.unsentIntents.set(id, intents)
      markOrigin(table, id, areStored ? 'remote' : 'local', areStored ? undefined : confirmed)
    }
    this.byName.clear()
  }

  /** The entry of a record, which is made if it has none. */
  open(table: Table, id: Token, confirmed: StoredRecord | undefined, row = table.rows.get(id)): PendingRecord {
    const name = nameInTable(table, id)
    if (!this.byName.has(name)) {
      this.byName.set(name, { table, id, confirmed, seq: row && seqOf(row), edits: [] })
      this.listener.pending(name)
    }
    return this.byName.get(name)!
  }

  /** A record has lost its last pending write. */
  close(name: string): void {
    const { table, id } = this.byName.get(name)!
    markOrigin(table, id, 'remote', undefined)
    this.byName.delete(name)
    this.listener.pending(name)
  }
}

function markOrigin(table: Table, id: Token, origin: Origin, base: StoredRecord | undefined): void {
  const row = table.rows.get(id)
  if (row) setOrigin(row, origin)
  if (row && origin === 'remote') forgetCreation(row)
  if (base) table.remoteVersions.set(id, base)
  else table.remoteVersions.delete(id)
}
