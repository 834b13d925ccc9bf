import { recordKey } from '../storage/format.js'
import type { Partition } from '../storage/partition.js'
import type { ChangeSet } from '../tables/commit.js'
import { inInsertionOrder } from '../tables/lookup.js'
import { seqOf } from '../tables/row.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { indexIdOf } from '../values/key.js'

/** Of each table, the places of this many deleted records are remembered. */
const REMEMBERED = 10_000

interface TableOrder {
  /** The last place in insertion order that a row has been seen to have. */
  end: number
  /** The stored places of deleted records, by their places in the table. */
  readonly vacant: Map<number, number>
}

/** Keeps the stored records in the order of their tables, when rows are moved or come back to a former place. */
export class StoredOrder {
  private readonly tables: ReadonlyMap<Table, TableOrder>

  constructor(
    private readonly partition: Partition,
    tables: Iterable<Table>,
  ) {
    this.tables = new Map([...tables].map((table) => [table, { end: table.nextSeq(), vacant: new Map() }]))
  }

  /** To be called before the commit's records are marked as changed, which forgets the places of the deleted ones. */
  noteDeletes({ changes }: ChangeSet): void {
    for (const { table, row, after } of changes) {
      const vacant = after ? undefined : this.tables.get(table)?.vacant
      const place = vacant && this.partition.orders.get(keyOfRow(table, row))
      if (place === undefined) continue
      if (vacant!.set(seqOf(row), place).size > REMEMBERED) vacant!.delete(vacant!.keys().next().value!)
    }
  }

  /**
   * Gives the records that have come back their stored places. Any other can only be given the last place, so it
   * returns the first row that is out of place and all those behind it, to be stored anew in this order.
   */
  outOfPlace(commit: ChangeSet): [Table, Row][] {
    const firsts = new Map<Table, number>()
    const displace = (table: Table, row: Row): unknown =>
      firsts.set(table, Math.min(firsts.get(table) ?? Infinity, seqOf(row)))
    for (const { table, row } of commit.moves) if (this.tables.has(table)) displace(table, row)
    for (const { table, row, before } of commit.changes) {
      const order = before ? undefined : this.tables.get(table)
      if (!order || seqOf(row) > order.end) continue
      const place = order.vacant.get(seqOf(row))
      if (place === undefined) displace(table, row)
      else this.partition.orders.set(keyOfRow(table, row), place)
    }
    this.pass(commit)
    return [...firsts].flatMap(([table, first]) => {
      this.tables.get(table)!.vacant.clear()
      return inInsertionOrder(table.rows).flatMap((row): [Table, Row][] => (seqOf(row) >= first ? [[table, row]] : []))
    })
  }

  /** For a commit that is not stored. */
  pass({ changes, moves }: ChangeSet): void {
    for (const list of [changes, moves]) {
      for (const { table, row } of list) {
        const order = this.tables.get(table)
        if (order) order.end = Math.max(order.end, seqOf(row))
      }
    }
  }
}

function keyOfRow({ schema }: Table, { id }: Row): string {
  return recordKey(schema.entity, indexIdOf(id))
}
