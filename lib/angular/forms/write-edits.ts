import { plainCopy, rebased } from '../../history/changes.js'
import { repositoryFor, StagedRelation } from '../../history/staged-relation.js'
import { WriteError } from '../../model/errors.js'
import { keyOf } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import { SyncError } from '../../protocol/errors.js'
import { foreignKey } from '../../repository/linking.js'
import { linksByTable } from '../../sync/link-parts.js'
import { markKeyAsGenerated } from '../../sync/rebase/creations.js'
import { isData } from '../../values/container.js'
import { InputError } from '../../values/errors.js'
import { isKeyPart } from '../../values/key.js'
import type { Key } from '../../values/key.js'
import { isDate } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { fromControl, MISSING } from './control-values.js'
import type { FormRelation, FormShape } from './form-shape.js'
import { changed } from './merge-edits.js'

/** A form's value as it is saved: each new row has its key and its foreign key, and each row its position. */
export function completed(shape: FormShape, base: Data, given: Data, isNew: boolean): Data {
  const lacksKey = shape.schema.keyFields.filter((name) => (given[name] ?? '') === '')
  const value = changed(given, Object.fromEntries(lacksKey.map((name) => [name, base[name]])))
  const changes: Data = {}
  for (const each of shape.relations.filter(({ asKeys }) => !asKeys)) {
    const { hop, through } = each.relation.paths[0]!
    const [before, seen] = [shape.byId(each, isNew ? {} : base), new Set<unknown>()]
    const items = shape.itemsOf(each, value)
    const { keyFields } = shape.targetOf(each, value)
    const rows = items.map((item, at) => {
      if (!isData(item)) {
        const place = { entity: shape.schema.entity, field: `${each.name}[${at}]` }
        throw new InputError(
          'NOT_A_RECORD',
          'this is no row. For a list of keys, name the relation in withKeys.',
          place,
        )
      }
      const id = shape.idOf(each, value, item)
      let row = item
      // A row that was copied from another has that one's key, and gets its own.
      if (id === undefined || seen.has(id)) {
        const fresh = shape.newRow(each, value)
        const generated = keyFields.filter((name) => hop.target.columnsByName.get(name)?.isGenerated)
        row = changed({ ...fresh, ...row }, Object.fromEntries(generated.map((name) => [name, fresh[name]])))
      }
      if (hop.holder === 'target' && !through && (row !== item || !before.has(id))) {
        row = changed(row, foreignKey(hop, value))
      }
      const own = shape.idOf(each, value, row)
      if (own !== undefined && seen.has(own)) {
        const place = { entity: hop.target.entity, key: keyOf(hop.target, row), field: keyFields.at(-1) }
        throw new WriteError('DUPLICATE_KEY', 'another row has the same key. Change or remove one.', place)
      }
      seen.add(own)
      return row
    })
    const placed = isNew || shape.isEdited(each, base, value) ? positioned(each, rows) : rows
    if (placed.some((row, at) => row !== items[at])) changes[each.name] = shape.pack(each, placed)
  }
  return changed(value, changes)
}

/** A row keeps its position if that is above the one before it, so that few rows are written. */
function positioned({ position }: FormRelation, rows: Data[]): Data[] {
  if (position === undefined) return rows
  let last = -1
  return rows.map((row) => {
    const own = row[position]
    last = typeof own === 'number' && own > last ? own : last + 1
    return changed(row, { [position]: last })
  })
}

/** The store would take these, as 0 or in an `attr()`, but no user means them. */
function flawOf(input: unknown): string | undefined {
  if (input === MISSING) return 'a value is required. Give one, or declare the field nullable().'
  return isDate(input) && Number.isNaN(input.getTime()) ? 'this is no date. Give a valid one, or none.' : undefined
}

/** Otherwise the form would say that it has saved, while its rows stay in the browser. */
function assertSyncedWithOwner({ database, schema }: FormShape, { name, relation, asKeys }: FormRelation): void {
  const isSynced = (model: Schema): boolean => linksByTable.has(database.table(model))
  const written = relation.paths.flatMap(({ through, hop }) => [
    ...(through ? [through.target] : []),
    ...(!asKeys || (!through && hop.holder === 'target') ? [hop.target] : []),
  ])
  const local = written.find((model) => !isSynced(model))
  if (!local || !isSynced(schema)) return
  throw new SyncError('BAD_OPTION', `the link does not sync ${local.entity}, so add that model to its models.`, {
    entity: schema.entity,
    field: name,
  })
}

/** Some controls hold what cannot be saved. Each is named by an error of its own. */
export class BadInputs extends InputError {
  constructor(readonly errors: readonly InputError[]) {
    super('BAD_VALUE', errors[0]!.reason, errors[0])
  }
}

/** Writes the edits by which a completed value differs from its base. It must be used inside a transaction. */
export class EditWriter {
  private readonly flaws: InputError[] = []
  private readonly created: [Schema, Data][] = []

  constructor(
    private readonly shape: FormShape,
    private readonly base: Data,
    private readonly value: Data,
  ) {}

  /** Without a key, the record is created. It returns the record's key. */
  write(key: Key | undefined): Key {
    const { shape, base, value } = this
    const { store, schema } = shape
    const repo = repositoryFor(store, schema)
    const stored = key === undefined ? undefined : shape.query().find(key)
    if (stored === null) {
      throw new WriteError('NOT_FOUND', 'the record does not exist, or has been deleted.', {
        entity: schema.entity,
        key,
      })
    }
    const attributes = stored ? this.edits(schema, base, value, stored) : this.creation(schema, value)
    const edited = shape.relations
      .filter((each) => !stored || shape.isEdited(each, base, value))
      .map((each) => ({ each, rows: this.rowsOf(each, stored) }))
    for (const { each, rows } of edited) if (stored || rows.length > 0) assertSyncedWithOwner(shape, each)
    if (this.flaws.length > 0) throw new BadInputs(this.flaws)

    const current = stored ?? this.create(attributes)
    const links = edited.map(({ each, rows }) => {
      const staged = { ...current, ...attributes, [each.name]: shape.pack(each, rows) }
      const relation = new StagedRelation(store, each.relation, current, each.prune)
      relation.note(staged)
      return relation.commit(staged, current)
    })
    const own = keyOf(schema, current) as Key
    const changes: Data = Object.assign({}, stored && attributes, ...links)
    if (Object.keys(changes).length > 0 && !repo.update(own, changes)) throw this.cancelled(own)
    this.markGeneratedKeys()
    return own
  }

  /** A link then knows that no server has these records, as it does of one that is saved without a key. */
  private markGeneratedKeys(): void {
    const { shape } = this
    for (const [target, payload] of this.created) {
      const row = shape.database.table(target).byKey.rowOfPayload(payload)
      if (row && target.keyFields.some((name) => shape.generatedKeys.has(payload[name]))) markKeyAsGenerated(row)
    }
  }

  private create(attributes: Data): Data {
    const { store, schema } = this.shape
    const repo = repositoryFor(store, schema)
    const key = keyOf(schema, attributes) as Key
    if ([key].flat().every(isKeyPart) && repo.find(key)) {
      const place = { entity: schema.entity, key, field: schema.keyFields.at(-1) }
      throw new WriteError('DUPLICATE_KEY', 'another record has this key. Choose another.', place)
    }
    const own = keyOf(schema, repo.save(attributes) ?? {}) as Key
    const record = [own].flat().every(isKeyPart) && this.shape.query().find(own)
    if (!record) throw this.cancelled(key)
    this.markGeneratedKeys()
    return record
  }

  private cancelled(key: Key): WriteError {
    return new WriteError('RESTRICTED', 'a hook of the model has cancelled the save.', {
      entity: this.shape.schema.entity,
      key,
    })
  }

  /** The rows that a relation is to have: those that the store has now, with the user's edits. */
  private rowsOf(each: FormRelation, owner: Data | undefined): unknown[] {
    const { shape, value } = this
    const target = shape.targetOf(each, value)
    const [before, now] = [shape.byId(each, owner ? this.base : {}), shape.byId(each, owner ?? {})]
    const items = each.asKeys ? [...shape.byId(each, value).values()] : shape.itemsOf(each, value)
    const rows = items.flatMap((item): unknown[] => {
      const id = shape.idOf(each, value, item)
      const [was, joined] = [before.get(id) as Data | undefined, now.get(id) as Data | undefined]
      if (each.asKeys) return joined ? [joined] : was === undefined ? [item] : []
      const row = item as Data
      if (was && !joined) {
        if (shape.editedIn(target, was, row, each).length === 0) return []
        const place = { entity: target.entity, key: keyOf(target, row) }
        throw new WriteError('NOT_FOUND', 'someone else has removed this row. Remove it here too.', place)
      }
      const stored = joined ?? shape.stored(each, value, row)
      if (!stored) return [this.creation(target, row, each)]
      return [
        { ...(plainCopy(stored) as Data), ...this.edits(target, was ?? shape.rowOf(each, stored), row, stored, each) },
      ]
    })
    const own = shape.byId(each, value)
    const addedByOthers = [...now].filter(([id]) => !before.has(id) && !own.has(id)).map(([, row]) => row)
    return [...rows, ...addedByOthers]
  }

  private edits(schema: Schema, before: Data, after: Data, stored: Data, each?: FormRelation): Data {
    const inputs = this.inputs(schema, after, this.shape.editedIn(schema, before, after, each))
    const pivotName = each?.relation.pivotName
    if (pivotName === undefined || !(pivotName in inputs)) return rebased(inputs, before, stored)
    const { [pivotName]: pivot, ...own } = inputs as Record<string, Data>
    const [through, joined] = [each!.relation.paths[0]!.through!.target, stored[pivotName] as Data | undefined]
    const data = joined
      ? { ...(plainCopy(joined) as Data), ...this.edits(through, before[pivotName] as Data, pivot!, joined) }
      : this.creation(through, pivot!)
    return { ...rebased(own, before, stored), [pivotName]: data }
  }

  /** A constant default is left to the model, so that a link can tell it from what the user has entered. */
  private creation(declared: Schema, row: Data, each?: FormRelation): Data {
    const schema = declared.concrete(row)
    const names = schema.columns
      .filter((column) => {
        const input = fromControl(schema, column.name, row[column.name])
        return input !== undefined && (column.isGenerated || !column.isDefault(input) || schema !== declared)
      })
      .map(({ name }) => name)
    const inputs = this.inputs(schema, row, names)
    this.created.push([schema, inputs])
    const pivotName = each?.relation.pivotName
    if (pivotName === undefined || !isData(row[pivotName])) return inputs
    return { ...inputs, [pivotName]: this.creation(each!.relation.paths[0]!.through!.target, row[pivotName]) }
  }

  private inputs(declared: Schema, row: Data, names: readonly string[]): Data {
    const schema = declared.concrete(row)
    const entries = names.flatMap((field) => {
      const input = fromControl(schema, field, row[field])
      const flaw = flawOf(input)
      if (flaw === undefined) return [[field, plainCopy(input)]]
      this.flaws.push(new InputError('BAD_VALUE', flaw, { entity: schema.entity, key: keyOf(schema, row), field }))
      return []
    })
    return Object.fromEntries(entries)
  }
}
