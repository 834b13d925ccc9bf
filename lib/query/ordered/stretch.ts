import type { Row } from '../../tables/row.js'
import { equalValues } from '../../values/equality.js'
import type { FieldBounds } from './field-bounds.js'
import { DATE, NUMBER, OTHER, SPELT, TEXT } from './index-column.js'
import type { IndexColumn } from './index-column.js'
import type { IndexEntries } from './index-entries.js'
import type { IndexMatch } from './index-pool.js'
import type { OrderedIndex } from './ordered-index.js'

/** One `orderBy`, as an index sees it. */
export interface IndexSort {
  readonly column: IndexColumn
  readonly descending: boolean
  readonly nullsFirst: boolean
}

/** Returns whether the walk is to go on. */
export type RowVisitor = (row: Row) => boolean

/**
 * The neighbouring entries of an index that a query's filters leave, read in the query's order. The index is ascending
 * throughout, so a descending sort takes its groups of equal keys from the back, and each group from its front.
 */
export class Stretch {
  /** The rows before this place in the query's order are left out. */
  start = 0
  /** How many of the query's filters every row meets. */
  settles = 0
  /** The bounds that have narrowed it. */
  readonly bounds: FieldBounds[] = []
  private from = 0
  private to: number

  private constructor(
    readonly index: OrderedIndex,
    private readonly entries: IndexEntries,
    /** The level of the first sort. */
    private readonly level: number,
    private readonly sorts: readonly IndexSort[],
  ) {
    this.to = entries.length
  }

  /** Undefined if the index holds values for which only a scan gives the right rows and warnings. */
  static of(
    { index, equal }: IndexMatch,
    all: readonly FieldBounds[],
    sorts: readonly IndexSort[],
  ): Stretch | undefined {
    const stretch = new Stretch(index, index.read(), equal, sorts)
    for (const [level, { name }] of index.columns.slice(0, equal + 1).entries()) {
      const bounds = all.find(({ column }) => column.name === name)
      if (bounds && !stretch.narrow(level, bounds)) return undefined
    }
    return sorts.every((_, at) => stretch.sortsQuietly(equal + at)) ? stretch : undefined
  }

  get size(): number {
    return this.to - this.from - this.start
  }

  /** Visits the rows in order, but for the first `skipped`. Returns false if the visitor has ended the walk. */
  walk(visit: RowVisitor, skipped = 0): boolean {
    return this.walkGroup(0, this.from, this.to, this.start + skipped, visit)
  }

  /** Leaves out the leading rows for which `isBefore` holds. */
  dropWhile(isBefore: (row: Row) => boolean): void {
    let passed = 0
    for (let end = this.size; passed < end;) {
      const middle = (passed + end) >>> 1
      this.walk((row) => {
        if (isBefore(row)) passed = middle + 1
        else end = middle
        return false
      }, middle)
    }
    this.start += passed
  }

  private narrow(level: number, bounds: FieldBounds): boolean {
    const { entries } = this
    const [kind = TEXT, ...others] = entries.kindsAt(level)
    const keys = bounds.intervalFor(kind)
    if (!keys || !others.every((other) => equalValues(bounds.intervalFor(other), keys))) return false
    this.from = entries.search(level, keys.low, keys.isLowOpen, this.from, this.to)
    if (keys.high !== undefined) this.to = entries.search(level, keys.high, !keys.isHighOpen, this.from, this.to)
    this.settles += bounds.settles
    this.bounds.push(bounds)
    return true
  }

  /** Whether ordering a level's values earns no warning. */
  private sortsQuietly(level: number): boolean {
    const kinds = this.entries.kindsAt(level)
    const isMixed = kinds.includes(SPELT) && (kinds.includes(NUMBER) || kinds.includes(DATE))
    return !kinds.includes(OTHER) && (!isMixed || this.entries.columns[level]!.isKey)
  }

  /** Walks entries that tie on the first `depth` sorts. */
  private walkGroup(depth: number, from: number, to: number, skipped: number, visit: RowVisitor): boolean {
    const { entries, sorts } = this
    if (to - from === 1 || isAscendingFrom(sorts, depth)) {
      for (let at = from + skipped; at < to; at++) if (!visit(entries.rowAt(at))) return false
      return true
    }
    const values = entries.search(this.level + depth, null, true, from, to)
    return sorts[depth]!.nullsFirst
      ? this.walkGroup(depth + 1, from, values, skipped, visit) &&
          this.walkValues(depth, values, to, Math.max(0, skipped - (values - from)), visit)
      : this.walkValues(depth, values, to, skipped, visit) &&
          this.walkGroup(depth + 1, from, values, Math.max(0, skipped - (to - values)), visit)
  }

  /** Walks the groups of equal keys at one sort, none of which is null. */
  private walkValues(depth: number, from: number, to: number, skipped: number, visit: RowVisitor): boolean {
    const { entries } = this
    const { descending, column } = this.sorts[depth]!
    const level = this.level + depth
    while (skipped < to - from) {
      const at = descending ? to - 1 - skipped : from + skipped
      const key = entries.keyAt(at, level)
      // Most keys are alone, which a look at each neighbour shows sooner than a search.
      const tiesBelow = at > from && column.compare(entries.keyAt(at - 1, level), key) === 0
      const tiesAbove = at + 1 < to && column.compare(entries.keyAt(at + 1, level), key) === 0
      const first = tiesBelow ? entries.search(level, key, false, from, at) : at
      const end = tiesAbove ? entries.search(level, key, true, at, to) : at + 1
      if (!this.walkGroup(depth + 1, first, end, descending ? end - 1 - at : at - first, visit)) return false
      if (descending) to = first
      else from = end
      skipped = 0
    }
    return true
  }
}

/** Whether the sorts from one on all ask for the order that the index has. */
function isAscendingFrom(sorts: readonly IndexSort[], depth: number): boolean {
  for (let at = depth; at < sorts.length; at++) if (sorts[at]!.descending || !sorts[at]!.nullsFirst) return false
  return true
}
