import type { StoredRecord } from '../../model/record.js'
import { schemaOfRecord } from '../../model/schema.js'
import { diff } from '../../patches/diff.js'
import { LIST_RULES } from '../../patches/lists.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { peek, peekOwn } from '../../values/container.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'

/**
 * The attributes that the server lacks and that show a default object here, as after a field was added to a model. The
 * server cannot apply an edit inside one, so it is sent the whole attribute.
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

  /** A local change's patches, in which those inside such an attribute are replaced by one that adds all of it. */
  widen(name: string, patches: Patch[], after: StoredRecord | undefined): Patch[] {
    const lacking = this.byRecord.get(name)?.filter((field) => patches.some(({ path }) => path[RECORD_PATH] === field))
    if (!lacking?.length || !after) return patches
    const widened = patches.filter(({ path }) => !lacking.includes(path[RECORD_PATH] as string))
    const path = patches[0]!.path.slice(0, RECORD_PATH)
    for (const field of lacking) diff([...path, field], undefined, peekOwn(after, field), widened, LIST_RULES)
    return widened
  }
}
