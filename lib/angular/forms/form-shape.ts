import { plainCopy } from '../../history/changes.js'
import { repositoryFor } from '../../history/staged-relation.js'
import { DefinitionError } from '../../model/errors.js'
import { pathFrom } from '../../model/hop.js'
import { keyOf } from '../../model/record.js'
import { schemaOfRecord } from '../../model/schema.js'
import type { BoundRelation, Schema } from '../../model/schema.js'
import { partsOf } from '../../store/store.js'
import type { Store } from '../../store/store.js'
import type { Database } from '../../tables/database.js'
import type { Table } from '../../tables/table.js'
import { isData } from '../../values/container.js'
import { tokenAt, tokenOfParts } from '../../values/key.js'
import type { Key, Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { compareKeys, sortKeyOf } from '../../values/order.js'
import { sameInput, sameValue, toControl } from './control-values.js'

export interface ShapeOptions {
  readonly with?: readonly string[]
  readonly withKeys?: readonly string[]
  readonly positions?: Readonly<Record<string, string | undefined>>
  readonly prune?: boolean
}

/** A relation in a form. Its items are rows, or the keys of rows. */
export interface FormRelation {
  readonly name: string
  readonly relation: BoundRelation
  readonly asKeys: boolean
  /** The field of a row that stores its place in the list. */
  readonly position: string | undefined
  /** Whether the order of the items is stored. */
  readonly isOrdered: boolean
  readonly prune: boolean
}

/** Which parts of a record a form has, and how they look in the form's value. */
export class FormShape {
  readonly database: Database
  readonly relations: readonly FormRelation[]
  /** The record's own table comes first. */
  readonly tables: readonly Table[]
  /** The key values that the form has generated for new records. No server can have those. */
  readonly generatedKeys = new Set<unknown>()
  private readonly defaults = new Map<FormRelation, Data>()

  constructor(
    readonly store: Store,
    readonly schema: Schema,
    { with: rows = [], withKeys = [], positions = {}, prune = false }: ShapeOptions,
  ) {
    this.database = partsOf(store).writer.database
    const refuse = (field: string, reason: string): never => {
      throw new DefinitionError('BAD_DEFINITION', reason, { entity: schema.entity, field })
    }
    this.relations = [...new Set([rows, withKeys].flat())].map((name) => {
      const relation = schema.relation(name)
      const { hop } = relation.paths[0]!
      const [asKeys, position] = [withKeys.includes(name), positions[name]]
      if (asKeys && rows.includes(name)) {
        refuse(name, 'a form has either its rows or its keys. Take it out of one list.')
      }
      if (asKeys && !relation.many) refuse(name, 'withKeys is for lists. Bind the control to the foreign key.')
      if (position !== undefined && !hop.target.columnsByName.has(position)) {
        refuse(name, `its rows have no field "${position}" for their position. Declare it with number().`)
      }
      // To deselect a record in a multi-select never deletes it.
      return { name, relation, asKeys, position, isOrdered: !!(position ?? hop.list), prune: prune && !asKeys }
    })
    for (const name of Object.keys(positions)) {
      if (!rows.includes(name)) {
        refuse(name, 'only rows that the form edits have positions. Add the relation to `with`.')
      }
    }
    const hops = this.relations.flatMap(({ relation }) =>
      relation.paths.flatMap(({ through, hop }) => [through ?? hop, hop]),
    )
    this.tables = [...new Set([schema, ...hops.map(({ target }) => target)].map((each) => this.database.table(each)))]
  }

  relation(name: string): FormRelation | undefined {
    return this.relations.find((each) => each.name === name)
  }

  /** The query for the record with the form's relations. */
  query(): ReturnType<ReturnType<typeof repositoryFor>['query']> {
    return this.relations.reduce((query, { name }) => query.with(name), repositoryFor(this.store, this.schema).query())
  }

  /** The form's value for a record. Nothing in it is frozen or shared, since signal forms mark the objects in it. */
  valueOf(record: Data): Data {
    const value = this.attributesOf(record)
    for (const each of this.relations) {
      const rows = this.itemsOf(each, record) as Data[]
      const { position, asKeys } = each
      if (position) rows.sort((a, b) => compareKeys(sortKeyOf(a[position]), sortKeyOf(b[position])))
      const items = rows.map((row) => (asKeys ? keyOf(this.targetOf(each, record), row) : this.rowOf(each, row)))
      value[each.name] = this.pack(each, items)
    }
    return value
  }

  /** The value for a record that is not stored. */
  blank(initial: Data = {}): Data {
    const attributes = Object.entries(initial).filter(([name]) => !this.relation(name))
    const value = this.attributesOf(this.make(this.schema, Object.fromEntries(attributes)))
    for (const each of this.relations) {
      const items = this.itemsOf(each, initial)
      value[each.name] = this.pack(
        each,
        each.asKeys ? items : items.map((row) => this.newRow(each, value, row as Data)),
      )
    }
    return value
  }

  /** A whole row for a relation. What is not `given` is that of the stored record with its key, or else a default. */
  newRow(each: FormRelation, owner: Data, given: Data = {}): Data {
    const target = this.targetOf(each, owner)
    const row = this.rowOf(each, this.stored(each, owner, given) ?? this.make(target.concrete(given)))
    for (const [name, value] of Object.entries(given)) {
      if (!(name in row) || value === undefined || (target.keyFields.includes(name) && (value ?? '') === '')) continue
      const copy = toControl(target, name, plainCopy(value))
      row[name] = name === each.relation.pivotName ? { ...(row[name] as Data), ...(copy as Data) } : copy
    }
    return row
  }

  /** What a new row has in the fields that nobody has filled in. */
  defaultRow(each: FormRelation, owner: Data): Data {
    if (!this.defaults.has(each)) this.defaults.set(each, this.newRow(each, owner))
    return this.defaults.get(each)!
  }

  /** The stored record that has a row's key. */
  stored(each: FormRelation, owner: Data, row: Data): Data | undefined {
    if (this.idOf(each, owner, row) === undefined) return undefined
    const target = this.targetOf(each, owner)
    return repositoryFor(this.store, target).find(keyOf(target, row) as Key) ?? undefined
  }

  rowOf({ relation: { pivotName, paths } }: FormRelation, record: Data): Data {
    const row = this.attributesOf(record)
    if (pivotName === undefined) return row
    const pivot = record[pivotName] ?? repositoryFor(this.store, paths[0]!.through!.target).make()
    return { ...row, [pivotName]: this.attributesOf(pivot as Data) }
  }

  targetOf({ relation: { paths } }: FormRelation, owner: Data): Schema {
    return (pathFrom(paths, owner) ?? paths[0]!).hop.target
  }

  /** A relation's items as a new list, also if it holds one row or none. */
  itemsOf({ name, relation }: FormRelation, owner: Data): unknown[] {
    const given = owner[name] ?? []
    return Array.isArray(given) ? [...given] : relation.many && given === '' ? [] : [given]
  }

  pack({ relation }: FormRelation, items: readonly unknown[]): unknown {
    return relation.many ? items : (items[0] ?? null)
  }

  /** The current id of an item's record, which is undefined while a row has no key. */
  idOf(each: FormRelation, owner: Data, item: unknown): Token | undefined {
    const target = this.targetOf(each, owner)
    const { byKey } = this.database.table(target)
    if (isData(item) && target.keyFields.some((field) => item[field] === '')) return undefined
    const id = isData(item) ? tokenAt(byKey.withCurrentKeys(item), target.keyFields) : tokenOfParts([item].flat())
    return id === undefined ? id : byKey.currentId(id)
  }

  byId(each: FormRelation, owner: Data): Map<Token | undefined, unknown> {
    const items = new Map(this.itemsOf(each, owner).map((item) => [this.idOf(each, owner, item), item]))
    items.delete(undefined)
    return items
  }

  /** The names of the attributes, and of the pivot, in which `after` would be stored otherwise than `before`. */
  editedIn(declared: Schema, before: Data, after: Data, each?: FormRelation): string[] {
    const schema = declared.concrete(after)
    const { byKey } = this.database.table(schema)
    const [was, is] = [byKey.withCurrentKeys(before), byKey.withCurrentKeys(after)]
    const names = schema.columns
      .map(({ name }) => name)
      .filter((name) => is[name] !== undefined && !sameInput(schema, name, was[name], is[name]))
    const pivotName = each?.relation.pivotName
    if (pivotName === undefined || !isData(after[pivotName])) return names
    const pivot = each!.relation.paths[0]!.through!.target
    const isEdited = this.editedIn(pivot, (before[pivotName] ?? {}) as Data, after[pivotName]).length > 0
    return isEdited ? [...names, pivotName] : names
  }

  isEdited(each: FormRelation, base: Data, value: Data): boolean {
    if (value[each.name] === undefined) return false
    const [before, after] = [this.byId(each, base), this.byId(each, value)]
    if (before.size !== after.size || after.size !== this.itemsOf(each, value).length) {
      // A new record may start with rows that have no key yet.
      return !sameValue(base[each.name], value[each.name])
    }
    if (each.isOrdered && !sameValue([...before.keys()], [...after.keys()])) return true
    const target = this.targetOf(each, value)
    return [...after].some(
      ([id, item]) =>
        !before.has(id) ||
        (!each.asKeys && this.editedIn(target, before.get(id) as Data, item as Data, each).length > 0),
    )
  }

  /** Whether saving `value` would change anything of `base`. */
  differs(base: Data, value: Data): boolean {
    return (
      this.editedIn(this.schema, base, value).length > 0 ||
      this.relations.some((each) => this.isEdited(each, base, value))
    )
  }

  private make(schema: Schema, given: Data = {}): Data {
    const record = repositoryFor(this.store, schema).make(given)
    for (const column of schema.keyColumns) {
      if (column.isGenerated && column.lacks(given[column.name])) this.generatedKeys.add(record[column.name])
    }
    return record
  }

  private attributesOf(record: Data): Data {
    const schema = schemaOfRecord(record)
    const shown = plainCopy(record) as Data
    // A read leaves hidden fields out. Their controls start empty, as for a new password, and are written if filled in.
    return Object.fromEntries(schema.columns.map(({ name }) => [name, toControl(schema, name, shown[name] ?? null)]))
  }
}
