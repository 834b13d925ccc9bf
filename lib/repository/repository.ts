import { DefinitionError } from '../model/errors.js'
import type { QueryLoads } from '../model/loaded-types.js'
import type { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import type { FieldArgument, FieldText, RelationArgument } from '../model/name-types.js'
import { assertRecord } from '../model/record.js'
import { schemaOf } from '../model/schema.js'
import type { FieldName, PayloadInput, RecordOf } from '../model/types.js'
import { idsOf } from '../query/key-list.js'
import type { Engine } from '../query/live/engine.js'
import type { Plan } from '../query/plan.js'
import { compareFilter, fieldName } from '../query/steps.js'
import type { Row } from '../tables/row.js'
import type { KeyedWrite } from '../tables/unheld-rows.js'
import { shownValue } from '../values/container.js'
import { isKeyPart, tokenAt, tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { MarkRules } from '../values/marks.js'
import { Clauses } from './clauses.js'
import { incrementRow } from './increment.js'
import { missingKey } from './input-key.js'
import { Query } from './query.js'
import type { Update } from './query.js'
import type { Found, QueryScope, Scalar } from './reads.js'
import type { RecordWriter } from './record-writer.js'
import { RelationEditor } from './relation-editor.js'
import { writePayloads } from './saves.js'
import { Statement } from './statement.js'
import { readOne, updateRow } from './writes.js'

/** A repository class of the user's own. It names its model with `use = Model` or `static useModel = Model`. */
export type RepositoryClass<R> = new (...args: never[]) => R & { query(): unknown; getModel(): unknown }

/** What hands out repositories: a store. */
export interface RepositoryProvider {
  repo<C extends ModelClass>(model: C): Repository<RecordOf<C>>
  repo<R>(repository: RepositoryClass<R>): R
}

/** What a store gives each of its repositories. */
export interface StoreParts {
  readonly provider: RepositoryProvider
  readonly engine: Engine
  readonly writer: RecordWriter
  /** Set by the store's first link, or by atoms. Read it through the write context. */
  markRules?: MarkRules
}

type PivotData = Readonly<Record<string, unknown>>

/** Related records: by key, as records, or as pivot data by key. */
export type Targets =
  | Key
  | Model
  | readonly (Key | Model)[]
  | ReadonlySet<Key>
  | ReadonlyMap<Key, PivotData>
  | Readonly<Record<string, PivotData>>
  | null

const NO_CLAUSES = /* @__PURE__ */ new Statement()

/**
 * Reads and writes one model's records in one store. Get one from `store.repo(Model)`. Each write is one commit, or
 * part of the open transaction.
 */
export class Repository<T = Model> extends Clauses<T, false, QueryLoads> {
  /** In a subclass of your own: the model that it serves. It does the same as `use`. */
  static useModel: ModelClass | undefined
  /** In a subclass of your own: the model that it serves, as in `use = User`. */
  use: ModelClass | undefined
  readonly #parts: StoreParts
  #scope: QueryScope | undefined

  /** @internal Get a repository from `store.repo()` or `useRepo()`. */
  constructor(parts: StoreParts, model?: ModelClass) {
    super()
    this.#parts = parts
    this.use = model
  }

  /** Returns the model class that this repository serves. */
  getModel(): ModelClass {
    const model = this.use ?? (this.constructor as typeof Repository).useModel
    if (model) return model
    throw new DefinitionError(
      'BAD_DEFINITION',
      `${this.constructor.name} has no model. Add use = YourModel to the class.`,
    )
  }

  /** Another repository of the same store. */
  repo<C extends ModelClass>(model: C): Repository<RecordOf<C>>
  repo<R>(repository: RepositoryClass<R>): R
  repo(target: ModelClass): unknown {
    return this.#parts.provider.repo(target)
  }

  /** Starts a query without clauses. */
  query(): Query<T> {
    return new Query(this.scope)
  }

  /**
   * Changes a stored record, by attributes or by a recipe, and returns it. If there is none with the key, it creates
   * nothing and returns null. For an on-demand model the attributes then still go to the server, which may have the
   * record.
   *
   * @example
   * ```ts
   * posts.update(7, { title: 'Hello' })
   * posts.update(7, (post) => void post.score++)
   * ```
   */
  update(key: Key, change: PayloadInput<T> | Update<T>): T | null
  /** Changes stored records. Each payload holds the key of its record. */
  update(data: readonly PayloadInput<T>[]): T[]
  update(data: PayloadInput<T>): T | null
  update(target: unknown, change?: unknown): unknown {
    const { writer, schema } = this.scope
    if (change === undefined && isObject(target)) {
      return writePayloads(this.scope, target, (inputs) =>
        inputs.map((input) => {
          assertRecord(input, { entity: schema.entity })
          if (!schema.keyFields.every((field) => isKeyPart(input[field]))) throw missingKey(schema, input)
          const row = this.#row(tokenAt(input, schema.keyFields)!, { change: input })
          return row && updateRow(writer, schema, row, input)
        }),
      )
    }
    return writer.database.transact(() => {
      const row = this.#row(tokenOfKey(schema, target), { change })
      return (row && readOne(writer, schema, updateRow(writer, schema, row, change))) ?? null
    })
  }

  /**
   * Adds to a number, or with a negative amount takes from it. On a hub, the increments of all clients add up. It returns
   * null if there is no record with the key.
   */
  increment<K extends FieldText<T> = FieldName<T>>(key: Key, field: FieldArgument<T, K>, amount = 1): T | null {
    const { writer, schema } = this.scope
    return writer.database.transact(() => {
      const row = this.#row(tokenOfKey(schema, key), { field: fieldName(field), amount })
      const written = row && incrementRow(writer, schema, row, fieldName(field), amount)
      return (readOne(writer, schema, written) ?? null) as T | null
    })
  }

  /** The first record with these attributes. If there is none, one is saved from them and `values`. */
  firstOrCreate(attributes: PayloadInput<T>, values?: PayloadInput<T>): T {
    const { writer, schema } = this.scope
    const [row] = this.#matching(attributes).limit(1).rows()
    if (row) return readOne(writer, schema, row) as T
    this.query().assertWhole('firstOrCreate')
    return this.save({ ...attributes, ...values } as PayloadInput<T>)
  }

  /** Updates the first record with these attributes with `values`. If there is none, one is saved from both. */
  updateOrCreate(attributes: PayloadInput<T>, values: PayloadInput<T> = {} as PayloadInput<T>): T {
    const query = this.#matching(attributes).limit(1)
    if (query.rows().length > 0) return query.updateHeld(values)[0]!
    this.query().assertWhole('updateOrCreate')
    return this.save({ ...attributes, ...values } as PayloadInput<T>)
  }

  /**
   * Deletes the record with this key, and returns it or null. A list of keys gives an array. Hooks and `onDelete` run.
   */
  destroy(key: Scalar | null | undefined): T | null
  destroy(keys: readonly (readonly Scalar[])[] | ReadonlySet<Key>): T[]
  destroy(keys: readonly Scalar[]): Found<T>
  destroy(key: Key): T | null
  destroy(keys: unknown): unknown {
    const { writer, schema } = this.scope
    if (!writer.database.table(schema).unheld) return this.query().destroy(keys as Key)
    return writer.database.transact(() => {
      for (const id of idsOf({ kind: 'key', value: keys }, schema)) this.#row(id, 'delete')
      return this.query().destroy(keys as Key)
    })
  }

  /** Deletes every record, with hooks and `onDelete`. */
  delete(): T[] {
    return this.query().delete()
  }

  /** Adds records to a relation of the record with this key. For those already in it, the pivot data is updated. */
  attach<K extends string = never>(
    key: Key,
    relation: RelationArgument<T, K>,
    targets: Targets,
    pivot?: PivotData,
  ): void {
    this.#relate(key, relation, (members) => members.attach(members.targets(targets, pivot)))
  }

  /** Takes records out of a relation, or all of them, without deleting them. */
  detach<K extends string = never>(
    key: Key,
    relation: RelationArgument<T, K>,
    ...targets: [] | [targets: Targets]
  ): void {
    this.#relate(key, relation, (members) => members.detach(members.targets(targets[0]), targets.length === 0))
  }

  /** Makes a relation hold exactly these records. */
  syncRelation<K extends string = never>(
    key: Key,
    relation: RelationArgument<T, K>,
    targets: Targets,
    pivot?: PivotData,
  ): void {
    this.#relate(key, relation, (members) => members.sync(members.targets(targets, pivot)))
  }

  /** @internal */
  protected get scope(): QueryScope {
    const { engine, writer } = this.#parts
    return (this.#scope ??= { engine, writer, schema: schemaOf(this.getModel()) })
  }

  /** @internal */
  protected get statement(): Statement {
    return NO_CLAUSES
  }

  /** @internal */
  protected amend(change: (statement: Statement) => void): Query<T> {
    return this.query().amend(change)
  }

  /** @internal */
  protected constrain(constraint: unknown): Plan {
    return Query.planOf(constraint)
  }

  /** The row that a write is to. If there is none, a link may still send the write to a server that has the record. */
  #row(id: string | number, write: KeyedWrite): Row | undefined {
    const { writer, schema } = this.scope
    const table = writer.database.table(schema)
    const row = table.byKey.row(id)
    if (!row || write === 'delete') table.unheld?.write(schema, table.byKey.currentId(id), write)
    return row && schema.covers(row.record!) ? row : undefined
  }

  #matching(attributes: unknown): Query<T> {
    assertRecord(attributes, { entity: this.scope.schema.entity })
    const { schema, writer } = this.scope
    const current = writer.database.table(schema).byKey.payloadWithCurrentKeys(attributes)
    const filters = Object.entries(current).map(([field, value]) => {
      // Undefined matches nothing, as when a form has no id yet. Other values are compared as they would be read.
      if (value === undefined) return compareFilter(field, '=', [])
      const column = schema.columnsByName.get(field)
      const shown = column ? shownValue(column.show(column.accept(value, undefined, writer.database.context))) : value
      return { ...compareFilter(field, '=', [shown]), isLiteral: true }
    })
    return this.amend(({ all }) => all.push(...filters))
  }

  #relate(key: Key, relation: string, change: (members: RelationEditor) => void): void {
    const { writer, schema } = this.scope
    writer.database.transact(() => change(new RelationEditor(writer, schema, key, relation)))
  }
}
