import type { StoredRecord } from '../../model/record.js'
import { schemaOfRecord } from '../../model/schema.js'
import { fillMembers } from '../../patches/members.js'
import type { NamedValue } from '../../patches/members.js'
import { isFallback, withNotes } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch, recordName } from '../../patches/record-name.js'
import type { Table } from '../../tables/table.js'
import { peek, peekOwn } from '../../values/container.js'
import { copyInto } from '../../values/copy.js'
import { tokenAt } from '../../values/key.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { wasDefaulted } from './creations.js'

/**
 * The attributes that the server lacks and that show a default object, or a generated value, here, as after a field was
 * added to a model. The server cannot apply an edit inside one. So a **fallback** patch goes first, which gives the
 * attribute its default unless another client has given it a value meanwhile.
 */
export class UnsentDefaults {
  private readonly byRecord = new Map<string, string[]>()

  /**
   * The confirmed record for `data`, which is what the server's `patches` have made of `before`. An attribute that the
   * server lacks shows its default, and one that is generated keeps the value that it got at first.
   */
  recordFrom(
    name: string,
    table: Table,
    data: Data,
    before: StoredRecord | undefined,
    patches: readonly Patch[],
  ): StoredRecord {
    const record = table.recordFrom(data, before)
    const known = this.byRecord.size > 0 ? this.byRecord.get(name) : undefined
    const lacking: string[] = []
    const stale: NamedValue[] = []
    for (const column of schemaOfRecord(record).columns) {
      const field = column.name
      const wasLacking = known?.includes(field)
      const isStill = wasLacking && !patches.some(({ path }) => (path[RECORD_PATH] ?? field) === field)
      if (!isStill && peek(data, field) !== undefined) continue
      const isStale = before && !wasLacking && !column.isDefault(peek(record, field))
      let value = isStale ? column.initial(table.context) : peek(record, field)
      const row = !before && column.isGenerated ? table.rows.get(tokenAt(record, table.schema.keyFields)!) : undefined
      const shown = wasDefaulted(row, field) ? row!.record?.[field] : undefined
      const isKept = shown !== undefined && !isObject(shown)
      if (isKept) value = shown
      if (isStale || isKept) stale.push([field, value])
      if (isObject(value) || !column.isDefault(value)) lacking.push(field)
    }
    if (lacking.length > 0) this.byRecord.set(name, lacking)
    else if (known) this.forget(name)
    return stale.length > 0 ? table.recordFrom(fillMembers({}, data, stale), before) : record
  }

  forget(name: string): void {
    this.byRecord.delete(name)
  }

  /** A confirmed record as the server has it. A storage keeps that, so that the lack is still known after a reload. */
  asOnServer(name: string, record: StoredRecord): Data {
    const lacking = this.byRecord.get(name)?.filter((field) => isObject(peek(record, field))) ?? []
    return lacking.length > 0
      ? fillMembers(
          {},
          record,
          lacking.map((field) => [field, undefined]),
        )
      : record
  }

  /**
   * Patches with the fallbacks that they need now, and with no others. `recordOf` gives the record from which a patch's
   * fallback takes its value.
   */
  withFallbacks<List extends readonly Patch[]>(
    patches: List,
    recordOf: (patch: Patch) => Data | undefined,
  ): List | Patch[] {
    if (this.byRecord.size === 0 && !patches.some(isFallback)) return patches
    const given = new Set<string>()
    return patches.flatMap((patch) => {
      const [name, field] = [nameOfPatch(patch), patch.path[RECORD_PATH] as string]
      // A fallback for a field that this tab's model does not have comes from a newer tab, which knows better.
      if (isFallback(patch)) return peekOwn(recordOf(patch) ?? {}, field) === undefined ? [patch] : []
      const isInside = patch.path.length > RECORD_PATH + 1 && this.byRecord.get(name)?.includes(field)
      if (!isInside || given.has(recordName(field, name))) return [patch]
      given.add(recordName(field, name))
      const fallback: Patch = { op: 'add', path: patch.path.slice(0, RECORD_PATH + 1) }
      return [withNotes(copyInto(fallback, 'value', peek(recordOf(patch)!, field)), { defaults: [field] }), patch]
    })
  }
}
