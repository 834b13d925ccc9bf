import type { StoredRecord } from '../../../model/record.js'
import { SyncError } from '../../../protocol/errors.js'
import type { ListPage } from '../../../protocol/rest-reader.js'
import type { Filter } from '../../../query/plan.js'
import { equalValues } from '../../../values/equality.js'
import { ClauseError, describeClause } from './clause-error.js'
import type { ListRequest } from './list-request.js'
import { nameOf } from './reading.js'

export interface NumberedPage extends Pick<ListPage, 'total' | 'next'> {
  readonly number: number
  readonly records: readonly StoredRecord[]
  readonly isLast: boolean
}

/** Servers and proxies refuse a request line that is much longer. */
const MAX_URL = 8000

/**
 * Fetches the pages of one list. A server may cap or ignore the size that it is asked for, and may ignore the position,
 * so no page is taken for its number until the first page has shown the size and another has differed from it.
 */
export class Pager {
  size: number
  private readonly asked: number
  private readonly pages = new Map<number, Promise<NumberedPage>>()

  constructor(
    readonly list: ListRequest,
    size: number,
  ) {
    const { map, paging } = list.options
    this.asked = !map && paging ? paging.size : size
    this.size = list.traits.sizes.get(this.asked) ?? this.asked
  }

  /** The page that has the row at this index or, if the server cannot go there, the first. */
  async at(index: number): Promise<NumberedPage> {
    const { sizes } = this.list.traits
    const first = sizes.has(this.asked) ? undefined : await this.page(1)
    const number = Math.floor(index / this.size) + 1
    if (!first) return this.page(number)
    if (first.isLast || number === 1 || this.isSameRequest(1, number)) return first
    const page = await this.page(number)
    if (this.haveSameRows(page, first)) return first
    if (page.records.length > 0) sizes.set(this.asked, this.size)
    return page
  }

  async after(page: NumberedPage): Promise<NumberedPage> {
    const { number, next, total } = page
    const following =
      typeof next === 'string'
        ? await this.fetch(number + 1, next)
        : this.isSameRequest(number, number + 1)
          ? page
          : await this.page(number + 1)
    if (!this.haveSameRows(following, page)) return following
    if (!next && total === undefined) return { ...following, records: [], isLast: true }
    throw new ClauseError(
      this.list.schema,
      'A further page',
      "The server has one, and no way to it is known. Map page or offset in the resource's query, or give next.",
    )
  }

  page(number: number): Promise<NumberedPage> {
    return this.pages.get(number) ?? this.pages.set(number, this.fetch(number)).get(number)!
  }

  private async fetch(number: number, url?: string): Promise<NumberedPage> {
    const { reading, schema, traits } = this.list
    const { rows, total, next } = await this.ask(number, url)
    const { length } = rows
    const start = (number - 1) * this.size
    // Some servers give their last page for any that lies beyond it.
    if (number > 1 && !url && total !== undefined && start >= total) {
      return { number, records: [], total, next, isLast: true }
    }
    // A short page proves nothing, since the server may have capped it.
    const isSpent =
      length > this.size || length < Math.min(this.size, traits.longestPage) || (next === false && length < this.size)
    const isLast =
      typeof next !== 'string' && (length === 0 || (total === undefined ? !next && isSpent : start + length >= total))
    traits.longestPage = Math.max(traits.longestPage, length)
    if (number === 1 && !isLast && length > 0) this.size = length
    if (rows.includes(undefined)) {
      throw new SyncError('BAD_REMOTE_DATA', 'a row of the list could not be read. The link reports why on errors$.', {
        entity: schema.root.entity,
      })
    }
    const records = rows.map((row) => reading.recordOf(schema, row!))
    // Some servers link on from their last page too.
    return { number, records, total, next, isLast: isLast || (total !== undefined && start + length >= total) }
  }

  private async ask(number: number, url: string | undefined): Promise<ListPage> {
    const { list } = this
    const { schema, reading, clauses, wanted } = list
    const params = list.params(number, this.size)
    if (reading.reader.urlOf(schema, params).length > MAX_URL) {
      const [longest = 'A page'] = [...wanted.filters].sort((a, b) => sizeOf(b) - sizeOf(a))
      throw new ClauseError(schema, longest, `The URL would be longer than ${MAX_URL} characters. Give fewer values.`)
    }
    try {
      return await reading.reader.page(schema, params, url)
    } catch (error) {
      const { status, reason } = error as SyncError
      if (number > 1 && (status === 404 || status === 416)) return { rows: [], total: undefined, next: false }
      if (status !== 400 && status !== 422) throw error
      if (clauses.include.length === 0) {
        throw Object.assign(new ClauseError(schema, this.describe(), `The server refuses it: ${reason}`), { status })
      }
      // The API may not know a relation that the model has.
      list.clauses = { ...clauses, include: [] }
      const page = await this.ask(number, undefined)
      list.traits.refusedIncludes.add(String(wanted.include))
      return page
    }
  }

  private describe(): string {
    const { wanted, clauses } = this.list
    const { filters, hints = [], sorts = [] } = wanted
    return [...filters, ...hints, ...sorts.slice(0, clauses.order.length)].map(describeClause).join(', ') || 'A page'
  }

  private isSameRequest(a: number, b: number): boolean {
    return equalValues(this.list.params(a, this.size), this.list.params(b, this.size))
  }

  private haveSameRows(a: NumberedPage, b: NumberedPage): boolean {
    const namesOf = ({ records }: NumberedPage): string[] => records.map((record) => nameOf(this.list.schema, record))
    return a.records.length > 0 && equalValues(namesOf(a), namesOf(b))
  }
}

function sizeOf(filter: Filter): number {
  return 'value' in filter ? String(filter.value).length : 0
}
