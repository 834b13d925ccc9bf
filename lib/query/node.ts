import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Path, Schema } from '../model/schema.js'
import type { Lookup } from '../tables/lookup.js'
import { byInsertion } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { peek } from '../values/container.js'
import { tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import { compareKeys } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { NONE } from './entry.js'
import type { Entry } from './entry.js'
import type { FieldReader } from './field-reader.js'
import type { Reducer } from './plan.js'
import type { Predicate } from './predicate.js'
import { project } from './projection.js'
import type { Projection } from './projection.js'
import type { SortOrder } from './sort-order.js'
import type { Stage } from './stages.js'
import type { Vertex } from './tree.js'

/** The table that a recursive include stays in, and what one evaluation has found of the tree so far. */
export interface TreeSource {
  readonly table: Pick<Table, 'schema' | 'get'>
  readonly vertices: Map<Token, Vertex>
}

/** One path of a relation, with the lookups that its hops use. */
export interface Way extends Path {
  readonly throughLookup: Lookup | undefined
  readonly lookup: Lookup
}

/** A way, with the table at its end and the query that runs there. */
export interface Branch extends Way {
  readonly table: Table
  readonly node: Node
}

export interface Join {
  readonly relation: BoundRelation
  readonly branches: readonly Branch[]
  /** The result for a record that leads nowhere. */
  readonly empty: unknown
  /** Whether a record has the relation at all. It may belong to one subtype, or to one model of a `morphTo`. */
  owns(record: StoredRecord): boolean
  /** Set for a recursive include. With `moment`, its records may be other than those that the table shows now. */
  readonly tree: (TreeSource & { readonly table: Table; moment?: () => TreeSource }) | undefined
  /** Gives a record's result in place of the tables, which may hold only some of the related rows. */
  readonly resolve?: (record: StoredRecord, branch: Branch) => unknown
}

/** One stage of a plan at one place in a query, compiled. One-shot and live evaluation both run these. */
export class Node {
  /** Filters that need no join. They run first, so that no join is made for a row that fails them. */
  local: Predicate | undefined = undefined
  joined: Predicate | undefined = undefined
  /**
   * The first `decidingJoins` of them decide whether and where a row appears. The others are made only for rows shown.
   */
  readonly joins: Join[] = []
  decidingJoins = 0
  seen!: Projection
  /** Set on the last stage of a plan that yields rows. */
  shown: Projection | undefined = undefined
  orders: readonly SortOrder[] = NONE
  /** Set by `after`: only the entries that follow it pass. */
  cursor: Entry | undefined = undefined
  group: readonly FieldReader[] | undefined = undefined
  reducer: Reducer | undefined = undefined
  field: FieldReader | undefined = undefined
  /** Whether anything looks at the rows' values: a filter, a sort key, a group or an aggregate. */
  readsValues = true
  /** It yields every row that it is given, in that order, or just the first, and joins nothing to them. */
  isBare = false
  /** A total order on the entries of one list. */
  readonly compare: (a: Entry, b: Entry) => number

  constructor(
    readonly schema: Schema | undefined,
    readonly stage: Stage,
    /** The stage whose window this one reads, if it is not the first. */
    readonly upstream: Node | undefined,
    /** A node is deeper than every node that reads it. */
    readonly depth: number,
  ) {
    this.compare = stage.sorts.length === 0 ? byArrival : this.bySorts.bind(this)
  }

  get isExtreme(): boolean {
    return this.reducer === 'min' || this.reducer === 'max'
  }

  /** Sets an entry's subject, and says whether it passes the filters that need no join. */
  passesOwnFilters(entry: Entry): boolean {
    entry.subject = project(this.seen, entry, NONE)
    return this.local === undefined || Boolean(this.local(entry.subject, NONE))
  }

  /**
   * Given the deciding joins' results, says whether an entry passes the other filters, and if so sets its sort keys.
   */
  passesJoinedFilters(entry: Entry, joined: readonly unknown[]): boolean {
    if (this.seen.slots.length > 0) entry.subject = project(this.seen, entry, joined)
    if (this.joined && !this.joined(entry.subject, joined)) return false
    this.setKeys(entry)
    return this.follows(entry)
  }

  /** Sets the sort keys of an entry that is not to be filtered. */
  locate(entry: Entry, joined: readonly unknown[]): void {
    entry.subject = project(this.seen, entry, joined)
    this.setKeys(entry)
  }

  /** Whether an entry comes after the cursor, if there is one. */
  follows(entry: Entry): boolean {
    const { cursor } = this
    return !cursor || (this.orders.length > 0 ? this.compare(entry, cursor) : byInsertion(entry.row, cursor.row)) > 0
  }

  render(entry: Entry, joined: readonly unknown[]): StoredRecord {
    return project(this.shown!, entry, joined)
  }

  private setKeys(entry: Entry): void {
    const { orders } = this
    if (orders.length === 0) return
    const keys = new Array<SortKey>(orders.length)
    for (let at = 0; at < keys.length; at++) keys[at] = orders[at]!.keyOf(entry.subject)
    entry.keys = keys
  }

  private bySorts(a: Entry, b: Entry): number {
    const { orders } = this
    for (let at = 0; at < orders.length; at++) {
      const order = orders[at]!.compare(a.keys[at], b.keys[at])
      if (order !== 0) return order
    }
    // Ties fall back to the primary key, so two replicas show the same page.
    return this.compareIds(a, b) || a.route - b.route
  }

  compareIds(a: Entry, b: Entry): number {
    const fields = this.schema?.keyFields
    if (!fields || fields.length === 1) return compareKeys(a.row.id, b.row.id)
    for (const field of fields) {
      const order = compareKeys(tokenOf(peek(a.record, field)), tokenOf(peek(b.record, field)))
      if (order !== 0) return order
    }
    return 0
  }
}

function byArrival(a: Entry, b: Entry): number {
  return a.position - b.position || byInsertion(a.row, b.row) || a.route - b.route
}
