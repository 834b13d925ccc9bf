import { hasOrigin } from '../model/conversion.js'
import { keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { META, schemaOfRecord } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import { fillMembers } from '../patches/members.js'
import type { NamedValue } from '../patches/members.js'
import { keyChanged } from '../repository/draft.js'
import type { RecordWriter } from '../repository/record-writer.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { peekOwn } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import type { ErrorPlace } from '../values/errors.js'
import { freezeOver, freezeStored, freezeValue } from '../values/freeze.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { contentOf, Marked, markOf, withMark } from '../values/marks.js'
import { Cell } from './cell.js'
import type { CellLocation, CellStore } from './cell-contracts.js'
import { AtomError } from './errors.js'
import { KINDS } from './kinds.js'
import { ATOM_RULES } from './shares.js'

/** The share id under which other records hold a copy of this one. */
export function shareOfRecord(table: Table, id: Token): string {
  return `@${nameInTable(table, id)}`
}

/** The cell of a whole record. Its writes pass through the model's casts, hooks and validation. */
export class RecordCell extends Cell {
  constructor(
    atom: Cell['atom'],
    private readonly cells: CellStore<Cell> & { readonly writer: RecordWriter },
    readonly table: Table,
    public id: Token,
  ) {
    super(atom, table.get(id), KINDS)
  }

  override get store(): CellStore<Cell> {
    return this.cells
  }

  override get isRecord(): boolean {
    return true
  }

  override get shareId(): string {
    return shareOfRecord(this.table, this.id)
  }

  override get location(): CellLocation | undefined {
    const { table } = this
    const row = table.rows.get(this.id)
    return row && { table, row, path: [] }
  }

  override get place(): ErrorPlace {
    return { entity: this.table.schema.entity, key: keyOf(this.table.schema, this.read() as StoredRecord) }
  }

  private get schema(): Schema {
    return schemaOfRecord(this.read() as StoredRecord)
  }

  override find(): StoredRecord | undefined {
    return this.released ? undefined : this.table.get(this.id)
  }

  override shown(stored = this.read()): StoredRecord {
    return this.cells.writer.catalog.lens(this.schema).show(stored as StoredRecord)
  }

  override member(name: string): unknown {
    const record = this.find()
    const stored = record && peekOwn(record, name)
    if (stored === undefined || !this.schema.columnsByName.get(name)?.hasGet) return stored
    const { ids, ...mark } = markOf(stored)
    return withMark(mark, peekOwn(this.cells.writer.catalog.fullLens(this.schema).show(record!), name))
  }

  override declaredType(name: string): string | undefined {
    return this.schema.columnsByName.get(name)?.type
  }

  /** A parent holds a plain copy of what a read shows. */
  copy(): unknown {
    return new Marked({ share: this.shareId }, freezeValue(mutableCopy(this.shown())))
  }

  /** Lays attributes over the record, as a repository's `update` does. */
  override write(stored: unknown): void {
    this.cells.writer.update(this.table, this.table.rows.get(this.id)!, this.schema, contentOf(stored) as Data)
  }

  override writeMembers(given: readonly NamedValue[]): void {
    const [record, { schema }] = [this.find()!, this]
    const members = this.withCurrentKeys(given, record)
    const stored = members.map(([name, value]): NamedValue => [name, this.accept(record, name, value)])
    const next = fillMembers(new schema.Blank(), record, stored)
    if (equalValues(next, record)) return
    const input = Object.fromEntries(members.map(([name, value]) => [name, mutableCopy(value)]))
    this.cells.writer.replace(this.table, this.table.rows.get(this.id)!, next, input)
  }

  /** Its record has been deleted. */
  end(): void {
    for (const { parent, name } of this.parentRefs) parent.children.delete(name)
    this.parentRefs = []
    this.release(this.store)
  }

  /** A record is kept by its table, so it is not released when its parents are gone. */
  protected override releaseIfOrphaned(): void {}

  private withCurrentKeys(members: readonly NamedValue[], record: StoredRecord): readonly NamedValue[] {
    const { formerKeys } = this.table.byKey
    if (!formerKeys) return members
    const given = Object.fromEntries(members.map(([name, value]) => [name, mutableCopy(value)]))
    const current = formerKeys.payloadWithCurrentKeys(given, record)
    return members.map(([name, value]) => [name, equalValues(current[name], given[name]) ? value : current[name]])
  }

  private accept(record: StoredRecord, name: string, value: unknown): unknown {
    const { schema } = this
    const column = schema.columnsByName.get(name)
    const before = peekOwn(record, name)
    if (
      column
        ? value === undefined
        : name === META || name in schema.model.prototype || schema.relationNames.includes(name)
    ) {
      const reason = column
        ? 'a declared field cannot be removed. Set it to null.'
        : 'the model uses this name. Choose another.'
      throw new AtomError('BAD_ATTRIBUTE', reason, { ...this.place, field: name })
    }
    if (column && column.keyPart >= 0 && !equalValues(value, before)) throw keyChanged(record)
    if (!column) return freezeStored(value, before)
    const plain = hasOrigin(value) ? value : mutableCopy(value)
    const cast = column.accept(plain, column.conversion && mutableCopy(before), this.store.database.context)
    return freezeStored(equalValues(cast, plain) ? value : freezeOver(value, cast, ATOM_RULES), before)
  }
}
