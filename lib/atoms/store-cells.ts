import type { StoredRecord } from '../model/record.js'
import { memberAt } from '../patches/members.js'
import type { RecordWriter } from '../repository/record-writer.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import type { Increment } from '../tables/intents.js'
import type { Row } from '../tables/row.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { EntityStoreError } from '../values/errors.js'
import { tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import { markOf } from '../values/marks.js'
import type { Cell } from './cell.js'
import type { CellLocation, CellStore } from './cell-contracts.js'
import { bind } from './kinds.js'
import { RecordCell, shareOfRecord } from './record-cell.js'
import { copiesIn, ShareIndex } from './shares.js'
import type { HeldCopy } from './shares.js'

/** A store's handles. Each parent of a shared value stores a copy of it, and this keeps the copies equal. */
export class StoreCells implements CellStore<Cell> {
  readonly database: Database
  private readonly records = new Map<Table, Map<Token, RecordCell>>()
  private readonly shared = new Map<string, Cell>()
  private readonly index = new ShareIndex()
  private readonly indexed = new Set<Table>()
  private readonly toPropagate: [table: Table, row: Row, before: StoredRecord | undefined][] = []

  constructor(
    readonly writer: RecordWriter,
    private readonly makeHandle: () => Cell['atom'],
  ) {
    const database = (this.database = writer.database)
    database.onWrite = (table, row, before) => {
      this.indexTables()
      this.index.note(table, row)
      if (database.origin === 'local') this.propagate(table, row, before)
    }
    database.onIncrement = (table, row, increment) => this.incrementCopies(table, row, increment)
    database.changes$.subscribe((commit) => this.follow(commit))
    // A handle lasts until its record is deleted, so a link must not forget the record under it.
    database.rowUsers.add(
      () => [...this.records].flatMap(([table, cells]) => [...cells.keys()].map((id) => [table, id] as const)),
      this,
    )
  }

  recordCell(table: Table, id: Token): RecordCell {
    if (!this.records.has(table)) this.records.set(table, new Map())
    const cells = this.records.get(table)!
    if (!cells.has(id)) cells.set(id, bind(new RecordCell(this.makeHandle(), this, table, id)))
    return cells.get(id)!
  }

  sharedCell(share: string): Cell | undefined {
    const [, length, rest] = /^@(\d+):(.*)$/s.exec(share) ?? []
    const table = rest === undefined ? undefined : this.database.tables.get(rest.slice(0, Number(length)))
    const id = table?.byKey.currentId(tokenOfKey(table.schema, rest!.slice(Number(length) + 1)))
    if (table?.get(id!)) return this.recordCell(table, id!)
    const cell = this.shared.get(share)
    return cell?.released ? undefined : cell
  }

  claim(share: string, cell: Cell): void {
    if (!cell.isRecord) this.shared.set(share, cell)
  }

  linkAll(share: string): void {
    this.indexTables()
    for (const held of this.index.copiesOf(share)) this.parentOf(held)?.child(held.path.at(-1)!)
  }

  /** Indexes the tables that are new. One may start with hydrated records, for which `onWrite` was never called. */
  private indexTables(): void {
    if (this.indexed.size === this.database.tables.size) return
    for (const table of this.database.tables.values()) {
      if (!this.indexed.has(table)) for (const row of table.rows.values()) this.index.note(table, row)
      this.indexed.add(table)
    }
  }

  private parentOf({ table, id, path }: HeldCopy): Cell | undefined {
    return path.slice(0, -1).reduce<Cell | undefined>((cell, name) => cell?.child(name), this.recordCell(table, id))
  }

  /** Copies a write's changes to shared values into their other copies. The writes that this causes are queued. */
  private propagate(table: Table, row: Row, before: StoredRecord | undefined): void {
    if (this.index.isEmpty || this.toPropagate.push([table, row, before]) > 1) return
    const done = new Set<string>()
    try {
      for (const write of this.toPropagate) this.propagateWrite(...write, done)
    } finally {
      this.toPropagate.length = 0
    }
  }

  private propagateWrite(table: Table, row: Row, before: StoredRecord | undefined, done: Set<string>): void {
    // Inner values first, so that an outer one is copied with all of its own copies of them up to date.
    for (const { share, path } of [...copiesIn(row.record)].sort((a, b) => b.path.length - a.path.length)) {
      const [was, is] = [memberAt(before, path), memberAt(row.record, path)]
      if (done.has(share) || markOf(was).share !== share || markOf(is).share !== share || equalValues(was, is)) continue
      done.add(share)
      this.equalise(share, is)
    }
    for (const own of [row.id, ...table.byKey.formerIds(row.id)].map((id) => shareOfRecord(table, id))) {
      if (row.record && this.index.copiesOf(own).length > 0) {
        this.writeCopies(own, this.recordCell(table, row.id).copy())
      }
    }
  }

  /** Each copy must add up on a hub as the others do, or mending their difference would take increments away. */
  private incrementCopies(table: Table, row: Row, increment: Increment): void {
    if (this.index.isEmpty) return
    const noted = new Set<string>()
    const queue: CellLocation[] = [{ table, row, path: increment.path }]
    for (const { table, row, path } of queue) {
      const name = JSON.stringify([nameInTable(table, row.id), path])
      if (noted.has(name)) continue
      if (noted.add(name).size > 1) this.database.noteIntent(row, { ...increment, path })
      for (const outer of [{ share: shareOfRecord(table, row.id), path: [] }, ...copiesIn(row.record)]) {
        if (!outer.path.every((member, at) => member === path[at])) continue
        const owner = this.sharedCell(outer.share)
        const held = this.index.copiesOf(outer.share).map((copy) => ({ ...copy, row: copy.table.rows.get(copy.id)! }))
        for (const copy of owner?.isRecord ? [...held, owner.location!] : held) {
          const inner = [...copy.path, ...path.slice(outer.path.length)]
          if (memberAt(copy.row.record, inner) !== undefined) queue.push({ ...copy, path: inner })
        }
      }
    }
  }

  private equalise(share: string, stored: unknown): void {
    const owner = this.sharedCell(share)
    if (!(owner instanceof RecordCell)) return this.writeCopies(share, stored)
    if (!equalValues(owner.copy(), stored)) owner.write(mutableCopy(stored))
    this.writeCopies(share, owner.copy())
  }

  private writeCopies(share: string, stored: unknown): void {
    for (const held of this.index.copiesOf(share)) {
      const [parent, name] = [this.parentOf(held), held.path.at(-1)!]
      const current = parent?.member(name)
      if (markOf(current).share === share && !equalValues(current, stored)) parent!.writeMembers([[name, stored]])
    }
  }

  private follow({ origin, changes }: ChangeSet): void {
    for (const { table, row, before, after } of changes) {
      const cells = this.records.get(table)
      const cell = cells?.get(row.id)
      const id = table.byKey.currentId(row.id)
      if (after) cell?.reconcile()
      else if (cell && id !== row.id && cells!.delete(row.id)) cells!.set((cell.id = id), cell)
      else if (cells?.delete(row.id)) cell!.end()
      for (const share of this.index.prune(row, before)) this.shared.delete(share)
    }
    if (origin === 'remote' && !this.index.isEmpty) this.database.notifier.whenIdle(() => this.repairCopies(changes))
  }

  /**
   * A value that one client shares while another sets it arrives with copies that differ. A local write mends that.
   * Every client picks the same copy to go by, so they do not undo each other.
   */
  private repairCopies(changes: ChangeSet['changes']): void {
    const shares = changes.flatMap(({ table, row }) => [
      shareOfRecord(table, row.id),
      ...copiesIn(row.record).map(({ share }) => share),
    ])
    try {
      this.database.transact(() => {
        for (const share of new Set(shares)) {
          const leading = this.index.original(share)
          const owner = leading && this.sharedCell(share)
          if (leading) this.writeCopies(share, owner instanceof RecordCell ? owner.copy() : leading.stored)
        }
      })
    } catch (error) {
      // A copy that its model refuses stays as it is.
      if (!(error instanceof EntityStoreError)) throw error
    }
  }
}
