import { RECORD_PATH } from '../../patches/patch.js'
import { digestOfRow } from '../../protocol/digests.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { Demand } from '../../protocol/queries.js'
import { RowSet } from '../../protocol/row-set.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { LinkParts } from '../link-parts.js'
import type { CarriedRecord } from '../offline/carried-records.js'
import type { TabParts } from '../offline/tab-parts.js'
import type { StateUpdate } from '../rebase/state-update.js'

/** The confirmed rows that a tab holds of on-demand entities, also of those for which it has no model. */
export class HeldRows {
  /** The rows that this tab holds although the server, or the leading tab, does not count on that. */
  loose = new RowSet()

  constructor(
    private readonly parts: LinkParts,
    private readonly tab: () => TabParts | undefined,
  ) {}

  get entities(): readonly string[] {
    return this.tab()?.stored.onDemand ?? [...this.parts.onDemand]
  }

  get all(): RowSet {
    const { tables, records } = this.parts.optimistic
    const rows = new RowSet()
    for (const entity of this.entities) {
      const table = tables.get(entity)
      const ids = table
        ? [...table.rows.keys(), ...[...records.confirmedUnderWrites(table)].map(([id]) => id)].map(indexIdOf)
        : (this.tab()?.stored.carried.recordsOf(entity).keys() ?? [])
      for (const id of ids) if (this.get(entity, id)) rows.add(entity, id)
    }
    return rows
  }

  /** The rows that pending writes, histories and edit sessions need. */
  get pinned(): RowSet {
    const { pending, database } = this.parts.optimistic
    const { entities } = this
    const rows = new RowSet()
    for (const { patches } of pending.writes.values()) {
      for (const { path } of patches) rows.add(String(path[0]), String(path[1]))
    }
    for (const [{ schema }, id] of database.rowUsers.rows()) rows.add(schema.entity, indexIdOf(id))
    return rows.filter((entity) => entities.includes(entity))
  }

  get(entity: string, indexId: string): CarriedRecord | undefined {
    const { tables, records, serverIds } = this.parts.optimistic
    const table = tables.get(entity)
    if (!table) return this.tab()?.stored.carried.recordsOf(entity).get(indexId)
    const id = tokenOfKey(table.schema, indexId)
    const data = records.confirmed(table, id)
    return data && { data, serverId: serverIds.lastingOf(table, id) }
  }

  /** Whether a row is embedded in a held record, over REST. It is forgotten after that record. */
  isEmbedded(entity: string, indexId: string): boolean {
    const { api, optimistic } = this.parts
    const schema = optimistic.tables.get(entity)?.schema
    return !!api && !!schema && api.isInsideHeld(schema, tokenOfKey(schema, indexId))
  }

  /** The digests of all rows, for a server that is to keep track of them from now on. */
  claim(): NonNullable<Demand['held']> {
    const byEntity = new Map<string, [string, string][]>()
    for (const [entity, id] of this.all) {
      const { data, serverId } = this.get(entity, id)!
      if (!byEntity.has(entity)) byEntity.set(entity, [])
      byEntity.get(entity)!.push([id, digestOfRow(data, serverId)])
    }
    this.loose = new RowSet()
    return Object.fromEntries([...byEntity].map(([entity, digests]) => [entity, Object.fromEntries(digests)]))
  }

  /** Takes note of which rows the sender of an update counts on. It returns the patches that are to be applied. */
  note({ patches, queries, isForgetting }: StateUpdate): readonly RemotePatch[] {
    const { loose } = this
    const rowOf = ({ path }: RemotePatch): [string, string] => [String(path[0]), String(path[1])]
    for (const patch of loose.size > 0 ? patches : []) {
      if (patch.path.length === RECORD_PATH) loose.delete(...rowOf(patch))
    }
    loose.addAll(RowSet.of(queries?.dropped))
    if (!isForgetting) return patches
    // The leading tab may not have heard yet that this one needs a row.
    const { pinned } = this
    const kept = patches.filter((patch) => pinned.has(...rowOf(patch)))
    loose.addAll(kept.map(rowOf))
    return kept.length > 0 ? patches.filter((patch) => !kept.includes(patch)) : patches
  }

  /** The update that forgets those of some rows which are not needed. It is a remote one, so nothing is sent or cascades. */
  forgetting(candidates: RowSet, isNeeded: (entity: string, id: string) => boolean): StateUpdate | undefined {
    const unneeded = [...candidates].filter((row) => !isNeeded(...row))
    const patches = unneeded.flatMap((path): RemotePatch[] => (this.get(...path) ? [{ op: 'remove', path }] : []))
    for (const row of unneeded) this.loose.delete(...row)
    return patches.length > 0 ? { patches, isForgetting: true } : undefined
  }

  /** For a tab that has taken the lead: has its loose rows saved, and returns the patches that give them to the others. */
  shareLoose(): RemotePatch[] {
    const patches = this.patchesOf(this.loose)
    for (const { path, value, serverId } of patches) {
      this.tab()?.records.setRecord(path[0] as string, path[1] as string, () => value as Data, serverId)
    }
    return patches
  }

  /** The patches that bring some held rows whole. */
  patchesOf(rows: RowSet): RemotePatch[] {
    return [...rows].flatMap(([entity, id]): RemotePatch[] => {
      const row = this.get(entity, id)
      return row ? [{ op: 'replace', path: [entity, id], value: row.data, serverId: row.serverId }] : []
    })
  }
}
