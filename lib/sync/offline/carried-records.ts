import { applyFitting } from '../../patches/apply.js'
import { patchesByRecord } from '../../patches/record-name.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { Table } from '../../tables/table.js'
import type { Data } from '../../values/leaf.js'
import { isSnapshotOf } from '../rebase/state-update.js'
import type { StateUpdate } from '../rebase/state-update.js'

export interface CarriedRecord {
  readonly data: Data
  readonly serverId: number | undefined
}

/**
 * The confirmed records of the entities that the storage has, but for which this tab has no model: those of a lazy
 * route or of another release. The leader keeps them up to date all the same, because there is one cursor for all tabs.
 */
export class CarriedRecords {
  private readonly byEntity = new Map<string, Map<string, CarriedRecord>>()

  constructor(private readonly tables: ReadonlyMap<string, Table>) {}

  get entities(): string[] {
    return [...this.byEntity.keys()]
  }

  recordsOf(entity: string): ReadonlyMap<string, CarriedRecord> {
    return this.byEntity.get(entity) ?? new Map()
  }

  /** Starts to carry those of some entities that have no table, and returns the ones that are new. */
  include(entities: Iterable<string>): string[] {
    const added = [...new Set(entities)].filter((entity) => !this.tables.has(entity) && !this.byEntity.has(entity))
    for (const entity of added) this.byEntity.set(entity, new Map())
    return added
  }

  /** `changed` is told of each record that the update changes. */
  apply(
    { patches, foldedPatches = [], snapshot }: StateUpdate,
    changed?: (entity: string, id: string, record: CarriedRecord | undefined) => void,
  ): void {
    if (this.byEntity.size === 0) return
    for (const [entity, records] of this.byEntity) {
      if (!isSnapshotOf(snapshot, entity)) continue
      for (const id of records.keys()) changed?.(entity, id, undefined)
      records.clear()
    }
    const all: RemotePatch[] = [...foldedPatches, ...patches].filter(({ path }) => this.byEntity.has(path[0] as string))
    for (const own of patchesByRecord(all).values()) {
      const [entity, id] = own[0]!.path.map(String) as [string, string]
      const records = this.byEntity.get(entity)!
      const data = applyFitting(records.get(id)?.data, own)
      const serverId = own.reduce((known, patch) => patch.serverId ?? known, records.get(id)?.serverId)
      if (data) records.set(id, { data, serverId })
      else records.delete(id)
      changed?.(entity, id, records.get(id))
    }
  }

  /** Stops carrying an entity, because it has a table now. It returns patches that add its records, if it had any. */
  handOver(entity: string): RemotePatch[] {
    const records = [...(this.byEntity.get(entity) ?? [])]
    this.byEntity.delete(entity)
    return records.map(([id, { data, serverId }]) => ({ op: 'add', path: [entity, id], value: data, serverId }))
  }
}
