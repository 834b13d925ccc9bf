import type { Table } from '../../tables/table.js'
import { peekContent } from '../../values/container.js'
import { equalityLookup } from '../access-path.js'
import type { AccessPath } from '../access-path.js'
import { tokensOf } from '../comparison.js'
import type { CompareFilter } from '../comparison.js'
import type { Node } from '../node.js'
import type { FieldBounds } from './field-bounds.js'
import type { IndexColumn } from './index-column.js'
import { IndexPool } from './index-pool.js'
import type { IndexNeed } from './index-pool.js'
import { contains, EVERY_KEY } from './interval.js'
import { Stretch } from './stretch.js'
import type { IndexSort } from './stretch.js'

/** A range is read in place of a lookup's rows if it is this many times shorter, since it must then be put in order. */
export const RANGE_GAIN = 4
/** About this many rows are looked at to tell whether a range is that short. */
const SAMPLE = 64

/** Asks a table's indexes for the stretches that one run of a query could read, and notes the indexes that it lacks. */
export class StretchFinder {
  readonly missing: IndexNeed[] = []
  private readonly pool: IndexPool
  private readonly bounds: readonly FieldBounds[]

  constructor(
    private readonly node: Node,
    private readonly table: Table,
    private readonly path: AccessPath,
    bounds: readonly FieldBounds[],
    /** What the query pays at once, in rows, toward the first index that it asks for. */
    private advance: number,
  ) {
    this.pool = IndexPool.of(table)
    this.pool.sweep()
    this.bounds = bounds.filter((each) => !this.isFormerKey(each))
  }

  inOrder(all: readonly IndexSort[]): Stretch | undefined {
    // A second sort by one column changes nothing.
    const sorts = all.filter((sort, at) => all.findIndex(({ column }) => column.name === sort.column.name) === at)
    const columns = sorts.map(({ column }) => column)
    return this.find(columns, sorts, sorts.length > 0 ? 'key' : 'insertion')
  }

  /** The rows within a range and the equalities. Unless they are only counted, a wide range earns no index. */
  within(range: FieldBounds | undefined, isCounted: boolean): Stretch | undefined {
    return this.find(range ? [range.column] : [], [], undefined, () => isCounted || this.looksShort(range!))
  }

  private find(
    next: readonly IndexColumn[],
    sorts: readonly IndexSort[],
    ties: IndexNeed['ties'],
    isWorthwhile?: () => boolean,
  ): Stretch | undefined {
    const { pool, bounds } = this
    const equal = bounds
      .filter(({ equality, column }) => equality && !next.some(({ name }) => name === column.name))
      .map(({ column }) => column)
    const need = { equal, next, ties }
    let match = pool.find(need, this.node.schema!.indexes)
    if (match?.equal !== equal.length) {
      // With a lesser index at hand, the query shows by its walk what a better one would save.
      if (!match) pool.charge(need, this.advance)
      const bought = pool.buy(need, isWorthwhile)
      if (bought) match = bought
      else this.missing.push(need)
    }
    this.advance = 0
    return match && Stretch.of(match, bounds, sorts)
  }

  private looksShort({ column, intervalFor }: FieldBounds): boolean {
    const rows = this.path.tokens
      .map((token) => this.path.lookup.rows(token))
      .reduce((a, b) => (b.length > a.length ? b : a))
    let balance = 0
    for (let at = 0; at < rows.length; at += Math.ceil(rows.length / SAMPLE)) {
      const value = peekContent(rows[at]!.record!, column.field)
      balance += contains(intervalFor(column.kindOf(value)) ?? EVERY_KEY, column.keyOf(value)) ? 1 - RANGE_GAIN : 1
    }
    return balance >= 0
  }

  /** A key that a server has replaced also finds the rows that hold its successor, wherever those are in an index. */
  private isFormerKey({ equality }: FieldBounds): boolean {
    const { formerKeys } = this.table.byKey
    if (!equality || !formerKeys) return false
    const column = 'field' in equality ? this.node.schema!.columnsByName.get(equality.field)! : undefined
    const [token] = column ? (tokensOf(equality as CompareFilter, column) ?? []) : this.path.tokens
    if (token === undefined) return false
    const lookup = column ? equalityLookup(this.table, column) : this.path.lookup
    return formerKeys.rowsUnder(lookup, token, { get: (each) => lookup.rows(each) }) !== undefined
  }
}
