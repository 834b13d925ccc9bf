import { WriteError } from '../model/errors.js'
import { isOwnHook } from '../model/hooks.js'
import { blankOf, extendRecord, fillRecord, keyOf, mergeRecord, rebaseRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { META, schemaOfRecord } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import { withAttributes } from '../model/source.js'
import { validate } from '../model/validation.js'
import type { WriteContext } from '../model/write-context.js'
import type { Catalog } from '../query/catalog.js'
import type { Database } from '../tables/database.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { holdsLeavesOrMarks } from '../values/container.js'
import { equalValues } from '../values/equality.js'
import { isKeyPart, tokenAt, tokenOfParts } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { applyEdits, draftEdits, keyChanged } from './draft.js'
import { holdsFinalKey, keyFromInput, missingKey } from './input-key.js'
import { assertUnique } from './unique.js'

/** Writes single records, with their casts, hooks, timestamps and validation. It must be used inside a transaction. */
export class RecordWriter {
  readonly database: Database
  private readonly context: WriteContext

  constructor(
    readonly catalog: Catalog,
    private readonly now: () => number,
    /** Runs a hook with this store as the active one, so that `useRepo` in the hook means this store. */
    private readonly asActive: <T>(hook: () => T) => T,
  ) {
    this.database = catalog.database
    this.context = catalog.database.context
  }

  /**
   * Creates or updates a record, and returns its row, or undefined if a hook cancelled. With `reset`, attributes that
   * the input lacks return to their defaults. That set collects the rows, so that one which repeats in a batch is reset
   * only once.
   */
  upsert(table: Table, declared: Schema, input: Data, reset?: Set<Row>): Row | undefined {
    const row = this.put(table, declared, table.byKey.payloadWithCurrentKeys(input), reset)
    if (row) reset?.add(row)
    return row
  }

  /** Whether a new record of the model is stored just as it is cast: with no hook, check, timestamp or subtype. */
  createsPlainly(schema: Schema): boolean {
    const { model } = schema
    const extra = hasHooks(schema, 'creating') || isOwnHook(model.saved) || isOwnHook(model.created) || model.schema
    return !extra && schema.types.size + schema.unique.length === 0 && !this.stamps(schema)
  }

  private put(table: Table, declared: Schema, input: Data, reset: Set<Row> | undefined): Row | undefined {
    const { context } = this
    const schema = declared.concrete(input)
    const isReady = holdsFinalKey(schema, input)
    const key = isReady ? undefined : keyFromInput(schema, input, context)
    const id = isReady ? tokenAt(input, schema.keyFields) : key && tokenOfParts(key)
    // A hook may still supply the key.
    if (id === undefined && !hasHooks(schema, 'creating')) throw missingKey(schema, input)
    const row = id === undefined ? undefined : table.rows.get(id)
    if (row?.record) {
      const target = declared.concrete(input, row.record)
      const merged = mergeRecord(
        target,
        row.record,
        reset?.has(row) === false ? this.withDefaults(target, input) : input,
        context,
      )
      return this.replace(table, row, merged, input)
    }

    const record = Object.freeze(fillRecord(new schema.Blank(), schema, input, context, key))
    if (hasHooks(schema, 'creating')) return this.createWithHooks(table, record, input, id === undefined)
    return this.store(table, row ?? table.addRow(id!), schema, record, input)
  }

  /** Lays attributes over a stored record. */
  update(table: Table, row: Row, declared: Schema, given: Data): Row | undefined {
    const stored = row.record!
    const input = table.byKey.payloadWithCurrentKeys(given, stored)
    const schema = declared.concrete(input, stored)
    this.assertSameKey(schema, stored, input)
    return this.replace(table, row, mergeRecord(schema, stored, input, this.context), input)
  }

  /** Runs a recipe on a draft of a stored record. */
  edit(table: Table, row: Row, declared: Schema, recipe: (draft: Data) => unknown): Row | undefined {
    const shown = this.catalog.fullLens(declared).show(row.record!)
    const edits = draftEdits(shown, table.unheld?.guardRecipe(row, recipe) ?? recipe, false)!
    if (edits.ignored !== undefined) {
      const reason = 'the function has returned a change, which is ignored. Assign to its draft, or pass an object.'
      this.context.warnOf(declared, edits.ignored, reason)
    }
    // The recipe may itself have written to the record.
    const stored = row.record
    if (!stored) return undefined
    if (!(stored instanceof declared.model)) return this.update(table, row, declared, edits.input)
    const input = table.byKey.payloadWithCurrentKeys(edits.input, stored)
    this.assertSameKey(declared, stored, input)
    return this.replace(table, row, applyEdits(stored, { input, removed: edits.removed }, this.context), input, true)
  }

  /** Puts a finished record in a stored one's place. */
  replace(table: Table, row: Row, record: StoredRecord, input: Data, isRecipe?: boolean): Row | undefined {
    table.onInput?.(row, input, false, isRecipe)
    if (record === row.record) return row
    const schema = schemaOfRecord(record)
    if (!hasHooks(schema, 'updating')) return this.store(table, row, schema, record, input)
    const before = row.record!
    let hooked = this.runDraftHooks(record, 'updating', input)
    if (!hooked || !row.record) return undefined
    // A hook may itself have written to the record.
    if (row.record !== before) hooked = rebaseRecord(hooked, before, row.record)
    return equalValues(hooked, row.record) ? row : this.store(table, row, schemaOfRecord(hooked), hooked, input)
  }

  /** Deletes one record, without cascading. False if a hook cancelled. */
  remove(table: Table, row: Row): boolean {
    const record = row.record!
    const schema = schemaOfRecord(record)
    const hooks = schema.model
    if (
      isOwnHook(hooks.deleting) &&
      !draftEdits(
        this.catalog.fullLens(schema).show(record),
        (draft) => this.asActive(() => hooks.deleting(draft)),
        true,
      )
    ) {
      return false
    }
    this.database.write(table, row, undefined)
    if (isOwnHook(hooks.deleted)) this.asActive(() => hooks.deleted(this.catalog.fullLens(schema).show(record)))
    return true
  }

  private createWithHooks(table: Table, blank: StoredRecord, input: Data, keyless: boolean): Row | undefined {
    const record = this.runDraftHooks(blank, 'creating', input)
    if (!record) return undefined
    const schema = schemaOfRecord(record)
    const id = tokenAt(record, schema.keyFields)
    const supplied =
      schema.keyFields.every((field) => isKeyPart(record[field])) &&
      !(keyless && id === tokenAt(blank, schema.keyFields))
    if (!supplied) throw missingKey(schema, input)
    if (table.get(id!)) {
      const place = { entity: schema.entity, key: keyOf(schema, record) }
      throw new WriteError(
        'DUPLICATE_KEY',
        'a hook gave a new record the key of a stored one. Choose a free key.',
        place,
      )
    }
    return this.store(table, table.rows.get(id!) ?? table.addRow(id!), schema, record, input)
  }

  private runDraftHooks(
    candidate: StoredRecord,
    phase: 'creating' | 'updating',
    input: Data,
  ): StoredRecord | undefined {
    const schema = schemaOfRecord(candidate)
    const hooks = schema.model
    const recipe = (draft: unknown): unknown =>
      this.asActive(() => hooks.saving?.(draft, input) !== false && hooks[phase]?.(draft, input))
    const edits = draftEdits(this.catalog.fullLens(schema).show(candidate), recipe, true)
    if (!edits) return undefined
    if (phase === 'updating') this.assertSameKey(schema, candidate, edits.input)
    const record = applyEdits(candidate, edits, this.context)
    const keyColumns =
      phase === 'creating' ? schema.keyColumns.filter(({ name }) => edits.input[name] !== undefined) : []
    if (keyColumns.length === 0) return record
    const values = keyColumns.map((column) => column.accept(edits.input[column.name], undefined, this.context))
    return extendRecord(
      blankOf(record),
      record,
      keyColumns.map(({ name }) => name),
      values,
    )
  }

  private store(table: Table, row: Row, schema: Schema, candidate: StoredRecord, input: Data): Row {
    const { model } = schema
    const before = row.record
    if (before && holdsLeavesOrMarks(before)) this.context.markRules()?.keepShares?.()
    // Written first, so that a row that was just added is rolled back if a check below throws.
    this.database.write(table, row, candidate)
    if (model.schema) validate(model.schema, schema, this.catalog.fullLens(schema).show(candidate))
    // It waits for the end of the transaction, so that two records can swap their values.
    if (schema.unique.length > 0 && this.database.origin === 'local') this.checkUniqueLast(table, row, before)
    if (this.stamps(schema)) {
      table.hasTimestamps = true
      const updatedAt = this.now()
      const meta = Object.freeze({ createdAt: (before?.[META] as Data | undefined)?.createdAt ?? updatedAt, updatedAt })
      this.database.write(table, row, extendRecord(new schema.Blank(), candidate, [META], [meta]))
    }
    if (!before) table.onInput?.(row, input, true)
    const after = before ? model.updated : model.created
    if (isOwnHook(after) || isOwnHook(model.saved)) {
      const shown = this.catalog.fullLens(schema).show(row.record!)
      this.asActive(() => {
        model.saved?.(shown, input)
        after?.call(model, shown, input)
      })
    }
    return row
  }

  private checkUniqueLast(table: Table, row: Row, before: StoredRecord | undefined): void {
    this.database.checkLast(() => assertUnique(table, row, before))
  }

  private stamps({ model }: Schema): boolean | undefined {
    return model.withMeta ?? model.config?.withMeta ?? this.catalog.options.withMeta
  }

  assertSameKey({ keyColumns }: Schema, stored: StoredRecord, input: Data): void {
    for (const column of keyColumns) {
      const given = input[column.name]
      if (given === undefined || given === stored[column.name]) continue
      if (tokenOfParts([column.accept(given, stored[column.name], this.context)]) !== tokenAt(stored, [column.name])) {
        throw keyChanged(stored)
      }
    }
  }

  /**
   * The input with a default for each field that it lacks. Hidden fields are kept, since a read would have left them
   * out.
   */
  private withDefaults(schema: Schema, input: Data): Data {
    const lens = this.catalog.lens(schema)
    const lacking = schema.columns.filter(
      (column) => column.keyPart < 0 && column.lacks(input[column.name]) && lens.shows(schema, column.name),
    )
    return withAttributes(
      input,
      Object.fromEntries(lacking.map((column) => [column.name, column.fallback(this.context)])),
    )
  }
}

function hasHooks({ model }: Schema, phase: 'creating' | 'updating'): boolean {
  return isOwnHook(model.saving) || isOwnHook(phase === 'creating' ? model.creating : model.updating)
}
