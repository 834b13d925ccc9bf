import { peek, put } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import type { ModelOptions } from './model-statics.js'
import type { StoredRecord } from './record.js'
import { META, schemaOfRecord } from './schema.js'
import type { Schema } from './schema.js'
import { noteSource } from './source.js'

/** The fields that one query shows or hides, whatever the model says. A field in both lists is hidden. */
export interface VisibilityOverride {
  readonly show: readonly string[]
  readonly hide: readonly string[]
}

/** Turns stored records into what a read shows: `get` casts applied, hidden fields left out. */
export class Lens {
  /** Whether every record without timestamps is shown as it is stored. */
  private readonly transparent: boolean
  private shown: WeakMap<StoredRecord, StoredRecord> | undefined

  /** Without `options` and `table`, nothing is hidden, which is how filters, hooks and drafts see a record. */
  constructor(
    private readonly schema: Schema,
    private readonly options?: ModelOptions,
    /** The table that the records are in. */
    private readonly table?: { readonly hasTimestamps: boolean },
    private readonly override?: VisibilityOverride,
  ) {
    // A record with a `set` is shown as a copy too, so that saving the copy is known not to be a new input.
    this.transparent = schema
      .family()
      .every((member) => member.columns.every(({ name, conversion }) => !conversion && this.shows(member, name)))
    if (options) this.transparent &&= !this.restricts()
    // A subclass that is not in `types()` reads its parent's records, and must show them as instances of itself.
    this.transparent &&= schema.root === schema || schema.types.size > 0
  }

  /** Whether `show` may return another object for any record. */
  get mayAlter(): boolean {
    return !this.transparent || this.table?.hasTimestamps === true
  }

  /** Whether `show` returns another object for this record. */
  alters(record: StoredRecord): boolean {
    return !this.transparent || (this.table?.hasTimestamps === true && record[META] !== undefined)
  }

  show(record: StoredRecord): StoredRecord {
    if (!this.alters(record)) return record
    let shown = (this.shown ??= new WeakMap()).get(record)
    if (!shown) {
      this.shown.set(record, (shown = this.project(record)))
      noteSource(shown, record)
    }
    return shown
  }

  private project(record: StoredRecord): StoredRecord {
    const schema = record instanceof this.schema.model ? schemaOfRecord(record) : this.schema
    const shown: Data = new schema.Blank()
    for (const name of Object.keys(record)) {
      if (!this.shows(schema, name)) continue
      const [column, stored] = [schema.columnsByName.get(name), peek(record, name)]
      put(shown, name, column ? column.show(stored) : stored)
    }
    return Object.freeze(shown)
  }

  /** Whether attributes that no model declares may be hidden. */
  private restricts(): boolean {
    const hidden = [...this.hiddenOf(this.schema), ...(this.override?.hide ?? [])]
    return !this.visibleOf(this.schema).includes('*') || hidden.some((name) => name !== META)
  }

  shows(schema: Schema, name: string): boolean {
    const { options, override } = this
    if (!options || schema.keyFields.includes(name)) return true
    if (override && listsField(override.hide, name)) return false
    if (override && listsField(override.show, name)) return true
    return listsField(this.visibleOf(schema), name) && !listsField(this.hiddenOf(schema), name)
  }

  private visibleOf({ model }: Schema): readonly string[] {
    const visible = model.visible.length > 0 ? model.visible : (model.config?.visible ?? this.options?.visible)
    return visible?.length ? visible : ['*']
  }

  private hiddenOf({ model, hidden }: Schema): readonly string[] {
    return [...hidden, ...(model.config?.hidden ?? this.options?.hidden ?? [META])]
  }
}

export function listsField(list: readonly string[], name: string): boolean {
  return list.includes(name) || list.includes('*')
}
