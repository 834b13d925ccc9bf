import { assertNesting, isBareKey, nestedRecords, pathToNested, referredBy } from '../model/payload.js'
import { comesFromRead } from '../model/provenance.js'
import { assertRecord, keyOf, mergeRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Hop, Schema } from '../model/schema.js'
import { withAttributes } from '../model/source.js'
import { NO_ROWS } from '../tables/lookup.js'
import type { Row } from '../tables/row.js'
import { InputError } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { hasMovedAway, isNullFromRead, nullWins, parentWins, withoutUnlisted } from './changed-side.js'
import { LeftOutChildren } from './left-out-children.js'
import { dependentsOf, foreignKey, listOfKeys, upsertPivot } from './linking.js'
import type { RecordWriter } from './record-writer.js'
import { SavedPayload } from './saved-payload.js'

/** The options of a repository's `save`. */
export interface SaveOptions {
  /**
   * Deletes the children, or the pivots, that a relation in the payload no longer lists. Give relation names to prune
   * only those. A relation that the payload leaves out is never touched.
   */
  readonly prune?: boolean | readonly string[]
}

/** A payload that is being saved. Its foreign keys may still be filled in until it is written. */
interface Visit {
  readonly saved: SavedPayload
  readonly filled: Data
  /** Undefined once it is written. */
  waiting: (() => void)[] | undefined
}

/** The payload that a relation is nested in. */
interface OwningPayload {
  readonly input: Data
  /** The input with the current keys in place of former ones. */
  readonly current: Data
  /** Its record before the save. */
  readonly stored: StoredRecord | undefined
  readonly place: ErrorPlace
  readonly depth: number
}

/**
 * One save of payloads with relations in them. What a record refers to is written before it, and what refers to it
 * after, level by level, so depth is the distance from the top even in a graph that loops.
 */
export class NestedSave {
  /** By table, since one object may be the payload of records in several. */
  private readonly visits = new Map<Schema, Map<Data, Visit>>()
  private readonly queue: (() => void)[] = []
  private readonly leftOut: LeftOutChildren
  /** What the records that have been written held before. */
  private readonly formerRecords = new Map<Row, StoredRecord>()

  constructor(
    private readonly writer: RecordWriter,
    private readonly options: SaveOptions & { readonly reset?: Set<Row> },
  ) {
    this.leftOut = new LeftOutChildren(writer)
  }

  save(schema: Schema, input: Data): SavedPayload {
    const saved = this.visit(schema, input, undefined, 0)
    for (const task of this.queue) task()
    this.queue.length = 0
    return saved
  }

  /** To be called after the last payload. */
  finish(): void {
    this.leftOut.settle()
  }

  /** `then` is given the stored record, at once unless the payload is one that is still being saved further up. */
  private visit(
    declared: Schema,
    input: Data,
    filled: Data | undefined,
    depth: number,
    then?: (record: StoredRecord) => void,
  ): SavedPayload {
    const saved = new SavedPayload(declared)
    const done = (row: Row | undefined): void => {
      saved.row = row
      if (row?.record) then?.(row.record)
    }
    const visits = this.visits.get(declared.root) ?? new Map<Data, Visit>()
    const earlier = visits.get(input)
    if (earlier?.waiting) {
      Object.assign(earlier.filled, filled)
      earlier.waiting.push(() => done(earlier.saved.row))
    } else if (earlier) {
      if (filled) this.amend(earlier.saved, filled)
      done(earlier.saved.row)
    } else {
      const visit: Visit = { saved, filled: { ...filled }, waiting: [] }
      this.visits.set(declared.root, visits.set(input, visit))
      this.write(visit, input, depth)
      done(saved.row)
    }
    return saved
  }

  private write(visit: Visit, input: Data, depth: number): void {
    const { saved, filled } = visit
    const table = this.writer.database.table(saved.schema)
    const current = table.byKey.payloadWithCurrentKeys(input)
    const id = tokenAt({ ...current, ...filled }, saved.schema.keyFields)
    const stored = id === undefined ? undefined : table.rows.get(id)
    const schema = saved.schema.concrete(input, stored?.record)
    const place = { entity: schema.entity, key: id === undefined ? undefined : keyOf(schema, { ...input, ...filled }) }
    assertNesting(depth, place)

    const owner = { input, current, stored: stored?.record, place, depth }
    const below: (() => void)[] = []
    for (const name of schema.relationNames) {
      if (input[name] === undefined) continue
      const relation = schema.relation(name)
      const nested = nestedRecords(relation, input[name], place)
      const [{ through, hop } = { hop: undefined }] = relation.paths
      if (hop?.holder === 'source' && !through) {
        this.saveReferred(visit, relation, nested, owner)
      } else below.push(() => this.saveDependents(saved, relation, nested, owner))
    }

    const waiting = visit.waiting!
    visit.waiting = undefined
    const payload = Object.keys(filled).length > 0 ? withAttributes(current, filled) : current
    if (stored?.record && depth > 0 && comesFromRead(input) && this.isOutdated(schema, stored, payload)) {
      saved.row = stored
    } else {
      if (stored?.record && !this.formerRecords.has(stored)) this.formerRecords.set(stored, stored.record)
      saved.row = this.writer.upsert(table, saved.schema, payload, depth === 0 ? this.options.reset : undefined)
    }
    for (const task of waiting) task()
    // If a hook cancelled the write, the nested dependents are not saved. The record still counts as listed, so it is
    // not pruned.
    if (saved.row) this.queue.push(...below)
    else saved.row = stored
  }

  /**
   * Whether a nested copy only says what its record held before this save changed it, as a read both ways round has.
   */
  private isOutdated(schema: Schema, row: Row, payload: Data): boolean {
    const former = this.formerRecords.get(row)
    return (
      !!former && former !== row.record && mergeRecord(schema, former, payload, this.writer.database.context) === former
    )
  }

  /** belongsTo, morphTo and hasManyBy: the owner holds the key. */
  private saveReferred(
    owner: Visit,
    relation: BoundRelation,
    nested: readonly Data[],
    { input, current, stored, place, depth }: OwningPayload,
  ): void {
    const fill = (attributes: Data): void =>
      owner.waiting ? void Object.assign(owner.filled, attributes) : this.amend(owner.saved, attributes)
    const first = relation.paths[0]!.hop
    const pruned = this.prunes(relation)
    const records: (StoredRecord | undefined)[] = []
    const { database } = this.writer
    const sides = { relation, input, payload: { ...current, ...owner.filled }, stored }
    const fillList = (): void => {
      const given = current[first.from[0]!]
      const listed = pruned ? records : withoutUnlisted(first, given, stored, records)
      if (listed.length < records.length) owner.saved.overrule(relation)
      fill(listOfKeys(first, pruned ? undefined : given, listed))
    }

    let visiting = true
    const children = nested.map((data, at) => {
      const { hop } = pathToNested(relation, data, [input, stored], place)
      return this.reach(hop, data, depth + 1, (record) => {
        records[at] = record
        if (hop.list) return void (visiting || fillList())
        const attributes = foreignKey(hop, record)
        if (parentWins(attributes, data, sides, database)) fill(attributes)
        else owner.saved.overrule(relation)
      })
    })
    visiting = false
    if (first.list) fillList()
    else if (nested.length === 0 && nullWins(sides, database)) {
      fill(foreignKey(first, undefined))
    }
    owner.saved.relations.push([relation, children])
  }

  /**
   * Saves a record that is referred to. A bare key saves nothing: it is enough to refer to a record that is not held.
   */
  private reach(hop: Hop, data: Data, depth: number, then: (record: StoredRecord) => void): SavedPayload {
    if (!isBareKey(data)) return this.visit(hop.target, data, undefined, depth, then)
    const saved = new SavedPayload(hop.target)
    saved.row = this.writer.database.table(hop.target).byKey.row(tokenAt(data, hop.target.keyFields)!)
    then(saved.row?.record ?? referredBy(hop, data))
    return saved
  }

  /** The other kinds: the related records, or pivots, hold the key. */
  private saveDependents(
    owner: SavedPayload,
    relation: BoundRelation,
    nested: readonly Data[],
    { input, stored, place, depth }: OwningPayload,
  ): void {
    const record = owner.row!.record
    const path = relation.paths[0]
    if (!record || !path) return
    const { through, hop } = path
    const { database } = this.writer
    const former = relation.many ? NO_ROWS : dependentsOf(database, relation, record)!.rows
    const children = nested.map((data, at) => {
      if (through) {
        return this.saveThrough(record, relation, data, { ...place, field: `${relation.name}[${at}]` }, depth)
      }
      const attributes = foreignKey(hop, record)
      const { byKey } = database.table(hop.target)
      const child = byKey.payloadWithCurrentKeys(data)
      const isHeld = (): boolean =>
        database
          .table(relation.owner)
          .lookup(hop.from)
          .rows(tokenAt(child, hop.to) ?? '').length > 0
      const hasLeft = hasMovedAway(attributes, child, byKey.rowOfPayload(child), hop.tag ? () => true : isHeld)
      if (hasLeft) owner.overrule(relation)
      return this.visit(hop.target, data, hasLeft ? undefined : attributes, depth + 1)
    })
    owner.relations.push([relation, children])
    const rows = children.map((child) => (child.pivot?.saved ?? child).row)
    if (this.prunes(relation)) this.leftOut.prune(relation, owner.row!, rows)
    if (
      relation.many ||
      (rows.length === 0 && former.length > 0 && isNullFromRead({ relation, input, stored }, database))
    ) {
      return
    }
    this.leftOut.replace(relation, owner.row!, { rows, former, depth })
  }

  /** Saves a record at the far end of two hops and, in a many-to-many, the pivot that leads to it. */
  private saveThrough(
    owner: StoredRecord,
    relation: BoundRelation,
    data: Data,
    place: ErrorPlace,
    depth: number,
  ): SavedPayload {
    const { pivotName, paths } = relation
    const path = paths[0]!
    if (pivotName === undefined && isBareKey(data)) {
      throw new InputError(
        'BAD_VALUE',
        'this relation goes through other records, so a key cannot link one. Link it to those.',
        place,
      )
    }
    let related: StoredRecord | undefined
    const child = this.reach(path.hop, data, depth + 1, (record) => (related = record))
    if (pivotName === undefined || !related) return child
    const pivotData = data[pivotName] ?? {}
    assertRecord(pivotData, { ...place, field: `${place.field}.${pivotName}` })
    const pivot = new SavedPayload(path.through!.target)
    pivot.row = upsertPivot(this.writer, { relation, owner, related }, pivotData)
    child.pivot = { name: pivotName, saved: pivot }
    return child
  }

  private amend({ schema, row }: SavedPayload, attributes: Data): void {
    if (row?.record) this.writer.update(this.writer.database.table(schema), row, schema, attributes)
  }

  private prunes({ name }: BoundRelation): boolean {
    const { prune = false } = this.options
    return typeof prune === 'boolean' ? prune : prune.includes(name)
  }
}
