import { equalValues } from '../values/equality.js'
import { describeValue } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { Attribute, uidAttribute } from './attribute.js'
import type { CastClass, Mutator } from './casts.js'
import { Column } from './column.js'
import { inspect } from './declarations.js'
import { DefinitionError, QueryError } from './errors.js'
import { FieldBuilders } from './field-builders.js'
import type { HopTo, PathTo } from './hop.js'
import type { ModelStatics } from './model-statics.js'
import { Relation } from './relation.js'
import type { DeleteMode } from './relation.js'

export type Hop = HopTo<Schema>
export type Path = PathTo<Schema>

/** A relation of one model, with the related models resolved. */
export interface BoundRelation {
  readonly name: string
  readonly owner: Schema
  readonly many: boolean
  readonly paths: readonly Path[]
  /** Set for a many-to-many. */
  readonly pivotName: string | undefined
  readonly deleteMode: DeleteMode | undefined
}

/** The attribute that holds a record's timestamps. */
export const META = '_meta'

/** Everything known about one model class, worked out on first use. */
export class Schema {
  readonly entity: string
  /** The model whose table holds these records. */
  readonly root: Schema
  readonly keyFields: readonly string[]
  readonly keyColumns: readonly Column[]
  readonly fields: Readonly<Record<string, Attribute | Relation>>
  readonly columns: readonly Column[]
  readonly columnsByName: ReadonlyMap<string, Column>
  /** Whether any field has a `get` or a `set` of the user's. */
  readonly converts: boolean
  readonly relationNames: readonly string[]
  readonly hidden: readonly string[]
  /** The fields of each ordered index that the model declares. */
  readonly indexes: readonly (readonly string[])[]
  /** The fields of each unique constraint, with those of the model whose table this one shares. */
  readonly unique: readonly (readonly string[])[]
  readonly classFields: readonly PropertyKey[]
  /** Single-table inheritance: the models that share the table, by the value of the type field. */
  readonly types: ReadonlyMap<string, ModelStatics>
  /** Makes an empty instance without running the class's constructor, which may reset fields. */
  readonly Blank: new () => Data
  /** The same for a row with relations. V8 sizes objects by their constructor, and these have more members. */
  readonly JoinedBlank: new () => Data
  private ownForeignKeys: ReadonlySet<string> | undefined
  private readonly relations = new Map<string, BoundRelation>()

  constructor(readonly model: ModelStatics) {
    this.entity = model.entity
    if (typeof this.entity !== 'string' || this.entity === '') {
      throw new DefinitionError('BAD_DEFINITION', `${model.name} has no entity name. Add static entity = '…'.`)
    }
    const base = baseOf(model)
    this.root = base ? schemaOf(base).root : this
    this.types = base ? this.root.types : new Map(Object.entries(model.types()) as [string, ModelStatics][])
    this.keyFields = base ? this.root.keyFields : [model.primaryKey].flat()
    this.Blank = blankConstructor(model)
    this.JoinedBlank = blankConstructor(model)

    const { decorations, classFields } = inspect(model)
    const fields: Record<string, Attribute | Relation> = { ...model.fields() }
    const casts: Record<string, CastClass | undefined> = { ...model.casts() }
    const mutators = { ...model.mutators() }
    for (const [name, { field, cast, mutator, deleteMode }] of decorations) {
      const declared = field?.() ?? fields[name] ?? this.refuse(name, 'it is decorated but is no field. Add @Attr().')
      fields[name] = deleteMode && declared instanceof Relation ? declared.onDelete(deleteMode) : declared
      if (cast) casts[name] = cast()
      if (mutator) mutators[name] = mutator
    }
    this.fields = this.withImpliedFields(fields)
    this.classFields = classFields
    this.hidden = [...model.hidden, ...[...decorations].filter(([, { hidden }]) => hidden).map(([name]) => name)]

    const columns: Column[] = []
    for (const [name, field] of Object.entries(this.fields)) {
      if (isReservedName(name)) this.refuse(name, 'the name is reserved. Choose another.')
      if (field instanceof Relation) continue
      if (!(field instanceof Attribute)) this.refuse(name, `${describeValue(field)} is no field. Use this.attr().`)
      const Cast = casts[name]
      if (Cast !== undefined && typeof Cast !== 'function') {
        this.refuse(name, `${describeValue(Cast)} is no cast. Give a class such as NumberCast.`)
      }
      const mutator = mutators[name]
      const accessors: Mutator | undefined = typeof mutator === 'function' ? { get: mutator } : mutator
      columns.push(
        new Column(this.entity, name, this.keyFields.indexOf(name), field, Cast && new Cast(this.fields), accessors),
      )
    }
    this.columns = columns
    this.converts = columns.some(({ conversion }) => conversion)
    this.columnsByName = new Map(columns.map((column) => [column.name, column]))
    this.relationNames = Object.keys(this.fields).filter((name) => !this.columnsByName.has(name))
    this.keyColumns = this.keyFields.map(
      (name) => this.columnsByName.get(name) ?? this.refuse(name, 'a relation cannot be a primary key.'),
    )
    if (this.keyFields.length === 0) this.refuse(undefined, 'the primary key is empty. Name at least one field.')
    this.indexes = this.fieldLists(model.indexes, 'indexes')
    // A constraint is one array in every model that has it, so `includes` tells whether it holds for a record.
    const inherited = base ? schemaOf(base).unique : []
    const own = this.fieldLists(model.unique, 'unique')
    this.unique = [...inherited, ...own.filter((fields) => !inherited.some((other) => equalValues(other, fields)))]
  }

  /** Whether a record of the table is one of this model's. */
  covers(record: object): boolean {
    return this.root === this || this.types.size === 0 || record instanceof this.model
  }

  /** The schema that some input is to be stored under, given the record that it updates. */
  concrete(input: Data, stored?: object): Schema {
    const named = this.types.size > 0 && this.types.get(String(input[this.model.typeKey]))
    if (named) return schemaOf(named)
    if (named === undefined && (input[this.model.typeKey] ?? null) !== null) return this.root
    return stored && stored.constructor !== this.model && stored instanceof this.model ? schemaOfRecord(stored) : this
  }

  /** This model and the subtypes whose records it covers. */
  family(): readonly Schema[] {
    return [this, ...[...this.types.values()].filter((type) => type.prototype instanceof this.model).map(schemaOf)]
  }

  /** A relation of this model or of one of its subtypes. */
  findRelation(name: string): BoundRelation | undefined {
    let relation = this.relations.get(name)
    if (!relation) {
      const owner = this.family().find(({ relationNames }) => relationNames.includes(name))
      if (owner) this.relations.set(name, (relation = owner.bind(name)))
    }
    return relation
  }

  relation(name: string): BoundRelation {
    const relation = this.findRelation(name)
    if (relation) return relation
    const cure = this.relationNames.length > 0 ? `Use one of: ${this.relationNames.join(', ')}.` : 'Declare it first.'
    throw new QueryError('UNKNOWN_RELATION', `there is no such relation. ${cure}`, {
      entity: this.entity,
      field: String(name),
    })
  }

  /** The fields by which this model's relations refer to other records. */
  foreignKeys(): ReadonlySet<string> {
    // The related models are not resolved, so that a relation which is wrongly declared fails only where it is used.
    return (this.ownForeignKeys ??= new Set(
      this.relationNames
        .flatMap((name) => (this.fields[name] as Relation).kind.paths(this, () => this))
        .flatMap(({ through, hop }) => (!through && hop.holder === 'source' ? hop.from : [])),
    ))
  }

  private fieldLists(declared: unknown, member: 'indexes' | 'unique'): string[][] {
    const [each, many] = member === 'unique' ? ['a unique constraint', 'constraints'] : ['an index', 'indexes']
    const cure = `Write static ${member} = ['field', ['one', 'other']].`
    if (!Array.isArray(declared)) this.refuse(undefined, `${describeValue(declared)} is no list of ${many}. ${cure}`)
    return declared.map((index) => {
      const fields = [...new Set([index].flat())]
      if (fields.length === 0) this.refuse(undefined, `${each} has no fields. ${cure}`)
      for (const name of fields) {
        if (!this.columnsByName.has(name)) {
          this.refuse(String(name), `${each} names it, but it is no attribute. ${cure}`)
        }
      }
      return fields
    })
  }

  private bind(name: string): BoundRelation {
    const { kind, pivotName, deleteMode } = this.fields[name] as Relation
    const paths = kind.paths(this, (reference) => {
      const model =
        typeof reference === 'function' && !isModel(reference) && !isClass(reference) ? reference() : reference
      if (isModel(model)) return schemaOf(model)
      return this.refuse(name, `${describeValue(model)} is no model. If imports are circular, write () => Model.`)
    })
    for (const { through, hop } of paths) {
      if (through) this.checkHop(name, this, through)
      this.checkHop(name, through?.target ?? this, hop)
    }
    return { name, owner: this, many: kind.many, paths, pivotName: kind.pivoted ? pivotName : undefined, deleteMode }
  }

  private checkHop(name: string, source: Schema, { target, from, to, holder, tag }: Hop): void {
    if (from.length !== to.length) {
      this.refuse(name, `[${from.join(', ')}] cannot match [${to.join(', ')}]. Give as many fields on each side.`)
    }
    const needed = [
      ...from.map((field) => [source, field] as const),
      ...to.map((field) => [target, field] as const),
      ...(tag ? [[holder === 'source' ? source : target, tag.field] as const] : []),
    ]
    for (const [schema, field] of needed) {
      if (!schema.family().some(({ columnsByName }) => columnsByName.has(field))) {
        this.refuse(name, `it joins on ${schema.entity}.${field}, which is not declared. Add that field.`)
      }
    }
  }

  /** Adds the key fields and the type field that the model leaves unsaid. */
  private withImpliedFields(declared: Record<string, Attribute | Relation>): Record<string, Attribute | Relation> {
    const fields: Record<string, Attribute | Relation> = {}
    for (const name of this.keyFields) {
      if (!Object.hasOwn(declared, name)) fields[name] = uidAttribute()
    }
    for (const name of Object.keys(declared)) {
      Object.defineProperty(fields, name, { value: declared[name], enumerable: true, writable: true })
    }
    const { typeKey } = this.model
    const [type] = [...this.types].find(([, model]) => model === this.model) ?? []
    if (type !== undefined) {
      const field = fields[typeKey]
      const numeric = field instanceof Attribute && (field.type === 'number' || typeof field.initial === 'number')
      fields[typeKey] = new Attribute('attr', numeric ? Number(type) : type)
    } else if (this.types.size > 0) fields[typeKey] ??= new Attribute('attr', null)
    return fields
  }

  private refuse(field: string | undefined, reason: string): never {
    throw new DefinitionError('BAD_DEFINITION', reason, { entity: this.entity, field })
  }
}

function blankConstructor({ prototype }: ModelStatics): new () => Data {
  // A class's prototype cannot be replaced, and TypeScript does not know that a function can be called with `new`.
  return Object.assign(function () {}, { prototype }) as unknown as new () => Data
}

/** Names that would shadow a record's machinery, or reach its prototype. */
export function isReservedName(name: string): boolean {
  return name in Object.prototype || name === META
}

export function isModel(value: unknown): value is ModelStatics {
  return typeof value === 'function' && value.prototype instanceof FieldBuilders
}

function isClass(value: object): boolean {
  return Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === false
}

/** The nearest ancestor that this model shares a table with. */
function baseOf(model: ModelStatics): ModelStatics | undefined {
  for (let base = Object.getPrototypeOf(model); isModel(base); base = Object.getPrototypeOf(base)) {
    if (!base.entity) continue
    if (base.entity === model.entity || base.entity === model.baseEntity) return base
    if (Object.values(base.types()).includes(model)) return base
  }
  return undefined
}

const schemas = new WeakMap<object, Schema>()

export function schemaOf(model: unknown): Schema {
  let schema = schemas.get(model as object)
  if (!schema) {
    if (!isModel(model)) {
      throw new DefinitionError(
        'BAD_DEFINITION',
        `${describeValue(model)} is no model. Give a class that extends Model.`,
      )
    }
    schemas.set(model, (schema = new Schema(model)))
  }
  return schema
}

export function schemaOfRecord(record: object): Schema {
  return schemaOf(record.constructor)
}
