import type { RecordAddress } from '../hub-database.js'
import { EntryList } from '../indexes/entry-list.js'
import type { KeyRange } from '../indexes/index-key.js'
import { keysOf } from '../indexes/side-index.js'
import type { SideIndex } from '../indexes/side-index.js'
import type { SpaceRow } from './space-row.js'

interface OverlayTable {
  /** Undefined stands for a record that does not exist. */
  readonly byId: Map<string, SpaceRow | undefined>
  readonly bySerial: Map<number, SpaceRow>
  /** Only the indexes that have been asked for. */
  readonly lists: Map<SideIndex, EntryList>
}

/** The records that stand in for stored ones: those of a commit in the making, or those that later commits have changed. */
export class Overlay {
  private readonly tables = new Map<string, OverlayTable>()

  has({ entity, id }: RecordAddress): boolean {
    return this.tables.get(entity)?.byId.has(id) ?? false
  }

  get({ entity, id }: RecordAddress): SpaceRow | undefined {
    return this.tables.get(entity)?.byId.get(id)
  }

  withSerial(entity: string, serial: number): SpaceRow | undefined {
    return this.tables.get(entity)?.bySerial.get(serial)
  }

  idsOf(entity: string): string[] {
    return [...(this.tables.get(entity)?.byId.keys() ?? [])]
  }

  rowsOf(entity: string): SpaceRow[] {
    return [...(this.tables.get(entity)?.bySerial.values() ?? [])]
  }

  set({ entity, id }: RecordAddress, row: SpaceRow | undefined): void {
    if (!this.tables.has(entity)) this.tables.set(entity, { byId: new Map(), bySerial: new Map(), lists: new Map() })
    const { byId, bySerial, lists } = this.tables.get(entity)!
    const former = byId.get(id)
    byId.set(id, row)
    if (former) bySerial.delete(former.serial)
    if (row) bySerial.set(row.serial, row)
    for (const [index, list] of lists) {
      for (const key of keysOf(index, former?.data)) list.remove({ key, serial: former!.serial })
      for (const key of keysOf(index, row?.data)) list.add({ key, serial: row!.serial })
    }
  }

  serialsIn(index: SideIndex, ranges: readonly KeyRange[]): number[] {
    const table = this.tables.get(index.entity)
    if (!table) return []
    let list = table.lists.get(index)
    if (!list) {
      table.lists.set(index, (list = new EntryList()))
      for (const { data, serial } of table.bySerial.values()) {
        for (const key of keysOf(index, data)) list.add({ key, serial })
      }
    }
    return list.scan({ ranges, limit: Infinity }).map(({ serial }) => serial)
  }
}
