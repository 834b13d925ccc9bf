import type { Table } from '../../tables/table.js'
import type { IndexColumn } from './index-column.js'
import { OrderedIndex } from './ordered-index.js'

/** Up to this many rows are scanned, because an index would save next to nothing. */
export const FEW_ROWS = 64
/** A table keeps at most this many indexes that are neither declared nor read by a live query. */
const MAX_SPARE = 8
/** The charges of this many missing indexes are remembered. */
const MAX_CHARGES = 64

/** The index that would serve a query best. */
export interface IndexNeed {
  /** The columns that the query holds to one value. Any of them may lead the index, in any order. */
  readonly equal: readonly IndexColumn[]
  /** The columns that must follow those. */
  readonly next: readonly IndexColumn[]
  /** Set if the rows must come in the query's order: what that order does with ties. */
  readonly ties: 'key' | 'insertion' | undefined
}

/** An index that can serve a need, and how many of its leading columns the query holds to one value. */
export interface IndexMatch {
  readonly index: OrderedIndex
  readonly equal: number
}

const pools = new WeakMap<Table, IndexPool>()

/**
 * The ordered indexes of one table, which all its queries share. An index that is not declared is built when the
 * queries that lacked it have visited as many rows as the table has, which is about what building it costs.
 */
export class IndexPool {
  private indexes: OrderedIndex[] = []
  /** By need, the rows that were visited for lack of its index. */
  private readonly charges = new Map<string, number>()

  private constructor(private readonly table: Table) {}

  static of(table: Table): IndexPool {
    if (!pools.has(table)) pools.set(table, new IndexPool(table))
    return pools.get(table)!
  }

  charge(need: IndexNeed, rows: number): void {
    const name = nameOf(need)
    if (this.charges.size >= MAX_CHARGES && !this.charges.has(name)) this.charges.clear()
    this.charges.set(name, (this.charges.get(name) ?? 0) + rows)
  }

  /** The best index for a need that exists or is declared. */
  find(need: IndexNeed, declared: readonly (readonly string[])[]): IndexMatch | undefined {
    let best: IndexMatch | undefined
    for (const index of this.indexes) {
      const equal = index.isUnused ? -1 : leadingColumns(index, need)
      if (equal > (best?.equal ?? -1)) best = { index, equal }
    }
    if (best?.equal === need.equal.length) return best
    for (const fields of declared) {
      const leading = declaredLead(fields, need)
      if (leading && leading.length > (best?.equal ?? -1)) best = this.add(leading, need, true)
    }
    return best
  }

  /** The index that a need names, if that has been paid for. If it proves not worthwhile, the paying starts again. */
  buy(need: IndexNeed, isWorthwhile?: () => boolean): IndexMatch | undefined {
    const { size } = this.table
    const name = nameOf(need)
    if (size <= FEW_ROWS || (this.charges.get(name) ?? 0) < size) return undefined
    this.charges.delete(name)
    return isWorthwhile?.() === false ? undefined : this.add(need.equal, need, false)
  }

  /** Counts a query against every index, and drops those that have not been used for long. */
  sweep(): void {
    if (this.indexes.every((index) => (index.idle++, !index.isUnused))) return
    this.drop(this.indexes.filter(({ isUnused }) => isUnused))
  }

  private add(leading: readonly IndexColumn[], need: IndexNeed, isDeclared: boolean): IndexMatch {
    const spare = this.indexes.filter(({ isNeeded }) => !isNeeded).sort((a, b) => a.idle - b.idle)
    this.drop(spare.slice(MAX_SPARE - 1))
    const index = new OrderedIndex(this.table, [...leading, ...need.next], need.ties === 'insertion', isDeclared)
    this.indexes.push(index)
    return { index, equal: leading.length }
  }

  private drop(dropped: readonly OrderedIndex[]): void {
    for (const index of dropped) index.release()
    this.indexes = this.indexes.filter((index) => !dropped.includes(index))
  }
}

function nameOf({ equal, next, ties }: IndexNeed): string {
  return JSON.stringify([equal.map(({ name }) => name).sort(), next.map(({ name }) => name), ties])
}

/** How many of an index's columns a need holds to one value, or -1 if the index cannot serve it. */
function leadingColumns({ columns, isByInsertion }: OrderedIndex, { equal, next, ties }: IndexNeed): number {
  let count = 0
  while (count < columns.length && equal.some(({ name }) => name === columns[count]!.name)) count++
  const follows = next.every(({ name }, at) => name === columns[count + at]?.name)
  const endsAlike = !ties || (count + next.length === columns.length && isByInsertion === (ties === 'insertion'))
  return follows && endsAlike && (count + next.length > 0 || equal.length === 0) ? count : -1
}

/** The columns that a need holds to one value at the start of a declared index, if the rest of the need follows them. */
function declaredLead(fields: readonly string[], { equal, next }: IndexNeed): IndexColumn[] | undefined {
  const leading: IndexColumn[] = []
  for (const name of fields) {
    const column = equal.find(({ field }) => field === name)
    if (!column) break
    leading.push(column)
  }
  const follows = next.every(({ field }, at) => field === fields[leading.length + at])
  return follows && leading.length + next.length > 0 ? leading : undefined
}
