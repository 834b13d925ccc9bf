import { listedTokens, joinToken } from '../../query/join.js'
import type { ListItem } from '../../protocol/queries.js'
import { newEntry } from '../../query/entry.js'
import type { Entry } from '../../query/entry.js'
import { newRow, seqOf } from '../../tables/row.js'
import { peekContent } from '../../values/container.js'
import type { Token } from '../../values/key.js'
import type { HubList } from './hub-list.js'
import type { Candidate } from './judge-rows.js'
import type { ListPlan } from './list-plan.js'

/** The parent of a list: its token, and the values of the fields that it is joined by. */
export type ListParent = readonly [token: Token, from: readonly unknown[]]

interface WindowRow {
  /** Its record has only the key, so that a long window holds no rows. */
  readonly entry: Entry
  readonly item: ListItem
  /** For each join below. */
  readonly leads: readonly (ListParent | undefined)[]
}

/** Gathers the first rows of one list. */
export class ListWindow {
  private rows: WindowRow[] = []
  private isSorted = true

  constructor(
    private readonly plan: ListPlan,
    private readonly from?: readonly unknown[],
  ) {}

  /** The number of rows that it would list now. */
  get length(): number {
    return Math.max(0, Math.min(this.rows.length, this.plan.size) - this.plan.start)
  }

  /** The characters of the sort keys that it holds. */
  get weight(): number {
    return this.rows.reduce(
      (sum, { entry }) => entry.keys.reduce<number>((own, key) => own + String(key).length, sum),
      0,
    )
  }

  get last(): Entry | undefined {
    return this.rows.length < this.plan.size ? undefined : this.inOrder()[this.plan.size - 1]?.entry
  }

  add({ row, via }: Candidate, { record, row: place, position, route, keys }: Entry): void {
    const { schema, below, size } = this.plan
    const key = Object.fromEntries(schema.keyFields.map((field) => [field, peekContent(record, field)]))
    const entry = newEntry(newRow(place.id, seqOf(place)), key, undefined, position, route)
    entry.keys = keys
    const leads = below.map((next): ListParent | undefined => {
      const { path } = next.join!
      const token = next.startsAt(record) ? joinToken(path, record) : undefined
      if (token === undefined) return undefined
      const { from } = path.through ?? path.hop
      return [token, path.hop.list ? listedTokens(path.hop, record) : from.map((field) => peekContent(record, field))]
    })
    this.isSorted = false
    if (this.rows.push({ entry, item: via ? [row.id, via.id] : row.id, leads }) > size * 2) this.inOrder()
  }

  /** `found` is told of the parent of each list below. */
  finish(found: (next: ListPlan, parent: ListParent) => void): HubList {
    const { start, below, query } = this.plan
    const { from } = this
    const rows = this.inOrder().slice(start)
    const { last } = this
    const more = last !== undefined || this.plan.size === 0 ? { more: true as const } : undefined
    if (query.counts) return { answer: { count: rows.length, ...more }, from, last }
    const answer = { keys: rows.map(({ item }) => item), ...(start > 0 && { start }), ...more }
    const tokensAt = (next: ListPlan, at: number): Token[] => {
      const parents = rows.flatMap(({ leads }) => (leads[at] ? [leads[at]] : []))
      for (const parent of parents) found(next, parent)
      return [...new Set(parents.map(([token]) => token))]
    }
    return { answer, from, last, below: below.length > 0 ? below.map(tokensAt) : undefined }
  }

  private inOrder(): readonly WindowRow[] {
    if (this.isSorted) return this.rows
    const { node, size } = this.plan
    const sorted = this.rows.sort((a, b) => node.compare(a.entry, b.entry))
    // The order is total, so rows that tie are one row that has been visited twice.
    this.rows = sorted
      .filter((row, at) => at === 0 || node.compare(sorted[at - 1]!.entry, row.entry) !== 0)
      .slice(0, size)
    this.isSorted = true
    return this.rows
  }
}
