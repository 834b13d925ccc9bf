import type { StoredRecord } from '../../model/record.js'
import { schemaOfRecord } from '../../model/schema.js'
import { fillMembers } from '../../patches/members.js'
import { isFallback, withNotes } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch, recordName } from '../../patches/record-name.js'
import { peek, peekOwn } from '../../values/container.js'
import { copyInto } from '../../values/copy.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'

/**
 * The attributes that the server lacks and that show a default object here, as after a field was added to a model. The
 * server cannot apply an edit inside one. So a **fallback** patch goes first, which gives the attribute its default
 * unless another client has given it a value meanwhile.
 */
export class UnsentDefaults {
  private readonly byRecord = new Map<string, string[]>()

  /**
   * Notes the defaults in a confirmed record. `data` is what the server's `patches` gave, and `record` was made of it.
   */
  note(name: string, data: Data, record: StoredRecord, patches: readonly Patch[]): void {
    const known = this.byRecord.size > 0 ? this.byRecord.get(name) : undefined
    let lacking: string[] | undefined
    for (const { name: field } of schemaOfRecord(record).columns) {
      if (!isObject(peek(record, field))) continue
      const isStill = known?.includes(field) && !patches.some(({ path }) => (path[RECORD_PATH] ?? field) === field)
      if (isStill || peek(data, field) === undefined) (lacking ??= []).push(field)
    }
    if (lacking) this.byRecord.set(name, lacking)
    else if (known) this.forget(name)
  }

  forget(name: string): void {
    this.byRecord.delete(name)
  }

  /** A confirmed record as the server has it. A storage keeps that, so that the lack is still known after a reload. */
  asOnServer(name: string, record: StoredRecord): Data {
    const lacking = this.byRecord.get(name)
    return lacking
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
