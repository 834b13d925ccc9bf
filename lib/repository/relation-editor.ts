import { Model } from '../model/model.js'
import { pathToNested } from '../model/payload.js'
import { assertRecord, keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Path, Schema } from '../model/schema.js'
import { inheritSource, withAttributes } from '../model/source.js'
import { keysIn } from '../query/key-list.js'
import { badQuery } from '../query/steps.js'
import type { Row } from '../tables/row.js'
import { isData } from '../values/container.js'
import { InputError } from '../values/errors.js'
import { tokenAt, tokenOf, tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { assertCleared, destroyRows, release } from './cascade.js'
import { dependentsOf, foreignKey, listOfKeys, upsertPivot } from './linking.js'
import type { RecordWriter } from './record-writer.js'

/** A record to be related. It has no row if it is known by its key alone. */
interface Target {
  readonly path: Path
  readonly key: unknown
  readonly row: Row | undefined
  readonly record: StoredRecord
  readonly pivot: Data
}

/** The set of records in one relation of one record: `attach`, `detach` and `syncRelation`. */
export class RelationEditor {
  private readonly relation: BoundRelation
  private readonly path: Path
  private readonly row: Row

  constructor(
    private readonly writer: RecordWriter,
    private readonly schema: Schema,
    key: unknown,
    name: string,
  ) {
    this.relation = schema.relation(name)
    this.path = this.relation.paths[0]!
    if (this.path.through && this.relation.pivotName === undefined) {
      throw badQuery('this relation goes through other records. Attach or detach on those.', schema.entity, name)
    }
    const table = writer.database.table(schema)
    const row = table.byKey.row(tokenOfKey(schema, key))
    if (!row) throw table.notFound(schema, key)
    this.row = row
  }

  /** From keys, records, or a Map or object of pivot data by key. */
  targets(given: unknown, pivot: unknown = {}): Target[] {
    const place = { entity: this.schema.entity, key: keyOf(this.schema, this.row.record!), field: this.relation.name }
    assertRecord(pivot, place)
    let pairs: (readonly [unknown, unknown])[]
    if (given instanceof Map) pairs = [...given]
    else if (isData(given) && !(given instanceof Model) && !(given instanceof Set)) pairs = Object.entries(given)
    else if (Array.isArray(given) && given.some((item) => item instanceof Model)) {
      pairs = given.map((item) => [item, {}])
    } else pairs = keysIn(given ?? [], this.path.hop.target).map((key) => [key, {}])

    return pairs.map(([item, own]) => {
      assertRecord(own, place)
      const isRecord = item instanceof Model
      const path = pathToNested(this.relation, isRecord ? (item as Model & Data) : {}, [this.row.record], place)
      const { target } = path.hop
      const key = isRecord ? item.$getKey() : item
      const { byKey } = this.writer.database.table(target)
      const row = byKey.row(tokenOfKey(target, key))
      const record =
        row?.record ??
        byKey.withCurrentKeys(Object.fromEntries(target.keyFields.map((field, at) => [field, [key].flat()[at]])))
      return { path, key, row, record, pivot: inheritSource(withAttributes(pivot, own), own) }
    })
  }

  attach(targets: readonly Target[]): void {
    const { writer, relation } = this
    if (!relation.many && targets.length > 1) {
      const reason = `${targets.length} records do not fit a relation that holds one. Give one key.`
      throw new InputError('BAD_VALUE', reason, { entity: this.schema.entity, field: relation.name })
    }
    for (const { path, key, row, record } of targets) {
      // A key is enough to refer to a record that has not been loaded, but not to change one.
      if (!row && (path.hop.holder === 'target' || tokenAt(record, path.hop.to) === undefined)) {
        throw writer.database.table(path.hop.target).notFound(path.hop.target, key)
      }
    }
    if (this.path.hop.list) {
      return this.write(
        listOfKeys(
          this.path.hop,
          this.listed(),
          targets.map(({ record }) => record),
        ),
      )
    }
    for (const { path, row, record, pivot } of targets) {
      const { hop } = path
      if (path.through) upsertPivot(writer, { relation, owner: this.row.record!, related: record }, pivot)
      else if (hop.holder === 'source') this.write(foreignKey(hop, record))
      else {
        if (!relation.many) this.detach(targets, true)
        writer.update(writer.database.table(hop.target), row!, hop.target, foreignKey(hop, this.row.record))
      }
    }
  }

  /** Unlinks the targets or, with `others`, everything else. No related record is deleted. */
  detach(targets: readonly Target[], others: boolean): void {
    const { writer, relation } = this
    const { hop, through } = this.path
    const owner = this.row.record!
    const tokens = new Set(
      targets.map(({ record }) => tokenAt(record, hop.holder === 'source' ? hop.to : hop.target.keyFields)),
    )
    const goes = (token: Token | undefined): boolean => tokens.has(token) !== others

    if (hop.list) return this.write({ [hop.from[0]!]: this.listed().filter((key) => !goes(tokenOf(key))) })
    if (hop.holder === 'source' && !through) {
      if (!others) writer.database.table(this.schema).unheld?.assertKnown(this.row, hop.from[0]!)
      const names = ({ path, record }: Target): boolean =>
        tokenAt(record, path.hop.to) === tokenAt(owner, hop.from) &&
        (!hop.tag || path.hop.tag!.values.includes(owner[hop.tag.field] as string))
      if (targets.some(names) === others) return
      this.write(foreignKey(hop, undefined))
      return assertCleared(this.row, hop.from)
    }
    const dependents = dependentsOf(writer.database, relation, owner)!
    if (relation.many || dependents.rows.length === 0) {
      const named = others ? undefined : targets.map(({ record }) => record)
      dependents.table.unheld?.unlink({ relation, owner: this.row, targets: named })
    }
    if (through) {
      destroyRows(
        writer,
        dependents.table,
        dependents.rows.filter(({ record }) => goes(tokenAt(record!, hop.from))),
      )
    } else for (const row of dependents.rows) if (goes(row.id)) release(writer, { ...dependents, relation }, row)
  }

  sync(targets: readonly Target[]): void {
    const { hop, through } = this.path
    if (hop.list) {
      return this.write(
        listOfKeys(
          hop,
          [],
          targets.map(({ record }) => record),
        ),
      )
    }
    // A new foreign key replaces the old one by itself.
    if (targets.length === 0 || through || hop.holder === 'target') this.detach(targets, true)
    this.attach(targets)
  }

  private listed(): readonly unknown[] {
    const field = this.path.hop.from[0]!
    this.writer.database.table(this.schema).unheld?.assertKnown(this.row, field)
    const keys = this.row.record![field]
    return Array.isArray(keys) ? keys : []
  }

  private write(attributes: Data): void {
    this.writer.update(this.writer.database.table(this.schema), this.row, this.schema, attributes)
  }
}
