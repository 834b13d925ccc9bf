import type { StoredRecord } from '../../model/record.js'
import type { Row } from '../../tables/row.js'
import type { Table } from '../../tables/table.js'
import { peekContent } from '../../values/container.js'
import type { SortKey } from '../../values/order.js'
import { rowsUnder } from '../access-path.js'
import type { AccessPath } from '../access-path.js'
import { extremeFirst } from '../aggregate.js'
import { newEntry, NONE } from '../entry.js'
import type { Entry } from '../entry.js'
import { fitsEveryRecord } from '../join.js'
import type { Node } from '../node.js'
import { boundsOf, boundsOfJoin } from './field-bounds.js'
import type { FieldBounds } from './field-bounds.js'
import type { IndexColumn } from './index-column.js'
import { FEW_ROWS, IndexPool } from './index-pool.js'
import type { IndexNeed } from './index-pool.js'
import { indexSortsOf } from './index-sorts.js'
import type { IndexSort, RowVisitor, Stretch } from './stretch.js'
import { RANGE_GAIN, StretchFinder } from './stretch-finder.js'

/** A live query pays this many times for each row that it visits, since it keeps what it finds and may look again. */
const LIVE_CHARGE = 4

/** How a stage's rows are to be found, as its table is now. With neither stretch, they come from its access path. */
export interface Choice {
  /** The rows in the query's order, so that a walk can stop when the window is full. */
  readonly ordered?: Stretch | undefined
  /** The rows within a range filter, in no useful order. */
  readonly range?: Stretch | undefined
  /** One of those two if all its rows pass the filters, so that a position in it is a position in the result. */
  readonly exact?: Stretch | undefined
  /** The rows that are visited without `ordered`. A walk that has visited as many is given up. */
  readonly cost: number
  /** The indexes that would have served better. */
  readonly missing: readonly IndexNeed[]
}

/** The stretch that a live query reads, of those that it could. */
export function stretchToRead({ exact, ordered, range }: Choice): Stretch | undefined {
  return exact ?? ordered ?? range
}

/** What ordered indexes can do for a query's first stage. The stage's filters still judge every row that is shown. */
export class OrderedPlan {
  readonly offset: number
  /** How many leading rows the stage needs. */
  readonly end: number
  /** Whether the stage only counts its rows. */
  readonly counts: boolean
  /** The columns whose values decide which rows pass, and where. */
  readonly columns: readonly IndexColumn[]

  private constructor(
    private readonly node: Node,
    private readonly table: Table,
    private readonly path: AccessPath,
    readonly bounds: readonly FieldBounds[],
    /** Set if the stage gains by reading its rows in order. It is empty for insertion order. */
    readonly sorts: readonly IndexSort[] | undefined,
  ) {
    this.offset = node.stage.offset
    this.end = node.isExtreme && !node.group ? 1 : node.stage.offset + node.stage.limit
    this.counts = onlyCounts(node)
    this.columns = [...bounds, ...(sorts ?? [])].map(({ column }) => column)
  }

  /** Undefined if no ordered index could help. */
  static of(node: Node, table: Table, path: AccessPath): OrderedPlan | undefined {
    if (path.lookup === table.byKey) return undefined
    const bounds = boundsOf(node.stage.filters, node.schema!)
    const sorts = indexSortsOf(node, bounds)
    const helps = sorts || onlyCounts(node) || bounds.some(({ equality }) => !equality)
    if (path.hop) bounds.push(boundsOfJoin(path.hop, path.tokens[0]!))
    return helps ? new OrderedPlan(node, table, path, bounds, sorts) : undefined
  }

  /** Whether every row of the table passes. */
  get takesAll(): boolean {
    return this.isExact(0) && !this.node.cursor
  }

  /** A live query may have an index built for it at once. Any other has one only if earlier queries have paid for it. */
  choose(isLive: boolean): Choice {
    const { table, path, sorts, node } = this
    let cost = rowsUnder(path, table)
    if (path.lookup !== table.scan && cost <= FEW_ROWS) return { cost, missing: NONE }
    const finder = new StretchFinder(node, table, path, this.bounds, isLive ? cost * LIVE_CHARGE : 0)
    const { missing } = finder

    let ordered = sorts && finder.inOrder(sorts)
    // The order of a minimum or a maximum is not that of the cursor, which is then one more filter.
    const cursor = node.isExtreme ? undefined : node.cursor
    if (ordered && cursor) this.startAfter(ordered, cursor)
    if (ordered && this.isExact(ordered.settles) && cursor === node.cursor) {
      return { ordered, exact: ordered, cost: Infinity, missing }
    }

    const ranges = this.bounds.filter((each) => !each.equality && !ordered?.bounds.includes(each))
    const stretches = ranges.map((each) => finder.within(each, this.counts))
    if (this.counts && ranges.length === 0) stretches.push(finder.within(undefined, true))
    const [shortest] = stretches.filter((each) => each !== undefined).sort((a, b) => a.size - b.size)
    const exact = shortest && this.counts && this.isExact(shortest.settles) && !node.cursor ? shortest : undefined
    const range = exact ?? (shortest && shortest.size * RANGE_GAIN <= cost ? shortest : undefined)
    if (range) cost = range.size
    // If the rows that pass are spread evenly, a walk visits `ordered.size / cost` rows for each of them.
    if (ordered && cost < ordered.size && cost * cost < this.end * ordered.size) ordered = undefined
    return { ordered, range, exact, cost, missing }
  }

  /**
   * Visits the rows in the query's order, for as long as `visit` asks for more. Returns false if there is no such order
   * to be had, or the walk was given up. The rows must then be taken from `unordered`.
   */
  walk(choice: Choice, visit: RowVisitor): boolean {
    let visited = 0
    choice.ordered?.walk((row) => ++visited <= choice.cost && visit(row))
    this.charge(choice, visited)
    return choice.ordered !== undefined && visited <= choice.cost
  }

  /** The rows of the chosen range, or undefined if they are to come from the access path. */
  unordered(choice: Choice): Row[] | undefined {
    this.charge(choice, choice.cost)
    const rows: Row[] = []
    return choice.range?.walk((row) => rows.push(row) > 0) ? rows : undefined
  }

  /** Leaves out of a stretch the rows up to an entry, which need not be in the table. */
  startAfter(stretch: Stretch, last: Entry): void {
    const { node } = this
    const compare = node.isExtreme ? extremeFirst(node) : node.compare
    stretch.dropWhile((row) => compare({ ...newEntry(row, row.record!), keys: this.keysOf(row.record!) }, last) <= 0)
  }

  /** A record's sort keys, which need no join. */
  keysOf(record: StoredRecord): SortKey[] {
    return this.sorts!.map(({ column }) => column.keyOf(peekContent(record, column.field)))
  }

  private charge({ missing }: Choice, rows: number): void {
    if (rows > FEW_ROWS) for (const need of missing) IndexPool.of(this.table).charge(need, rows)
  }

  private isExact(settled: number): boolean {
    const { stage, schema } = this.node
    const { hop } = this.path
    if (hop) return settled === stage.filters.length + 1 && fitsEveryRecord(hop)
    return settled === stage.filters.length && (schema!.root === schema || schema!.types.size === 0)
  }
}

function onlyCounts({ reducer, group }: Node): boolean {
  return reducer === 'count' && !group
}
