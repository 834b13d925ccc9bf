import type { StoredRecord } from '../../../model/record.js'
import { SyncError } from '../../../protocol/errors.js'
import { ClauseError } from './clause-error.js'
import type { ListRequest } from './list-request.js'
import { Pager } from './pager.js'
import type { NumberedPage } from './pager.js'
import { nameOf } from './reading.js'

/** The most rows that one list may fetch only to pass over them. */
export const MAX_UNUSED = 1000

/** The size of the pages in which a whole list is asked for. */
export const PAGE_SIZE = 100

const ATTEMPTS = 3

/** Two pages do not fit together. */
class PagesShifted extends Error {
  constructor(readonly hasNewTotal: boolean) {
    super()
  }
}

/** Neighbouring pages of a server's list. Each row is checked against the filters that the server was trusted with. */
export class PageRun {
  records: readonly StoredRecord[] = []
  private readonly names = new Set<string>()
  private readonly tests: ((record: StoredRecord) => boolean)[]
  private head: NumberedPage
  private tail: NumberedPage

  private constructor(
    readonly pager: Pager,
    page: NumberedPage,
  ) {
    const { exact, reading, schema } = pager.list
    this.tests = exact.map((filter) => reading.testOf(schema, filter))
    this.head = this.tail = page
    this.records = this.checked(page)
  }

  /** Works on the pages from the one with this row on. It starts again if the list changes between two of them. */
  static async read<T>(list: ListRequest, size: number, index: number, work: (run: PageRun) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        const pager = new Pager(list, size)
        return await work(new PageRun(pager, await pager.at(index)))
      } catch (error) {
        if (!(error instanceof PagesShifted)) throw error
        if (attempt < ATTEMPTS) continue
        if (error.hasNewTotal) {
          throw new SyncError('TRANSPORT_FAILED', 'the list keeps changing while its pages are read.')
        }
        throw new ClauseError(
          list.schema,
          'A further page',
          "The server's pages overlap. Give its list a stable order.",
        )
      }
    }
  }

  /** The number of rows ahead of the first record. */
  get start(): number {
    return (this.head.number - 1) * this.pager.size
  }

  get isAtEnd(): boolean {
    return this.tail.isLast
  }

  get total(): number | undefined {
    return this.head.total
  }

  async forward(): Promise<void> {
    this.tail = await this.pager.after(this.tail)
    this.records = this.records.concat(this.checked(this.tail))
  }

  async back(): Promise<void> {
    const page = await this.pager.page(this.head.number - 1)
    this.records = this.checked(page).concat(this.records)
    this.head = page
  }

  private checked({ records, total }: NumberedPage): readonly StoredRecord[] {
    const { schema, exact } = this.pager.list
    // A delete between two pages moves a row past the reader.
    if (total !== undefined && total !== (this.total ?? total)) throw new PagesShifted(true)
    for (const record of records) {
      const name = nameOf(schema, record)
      if (this.names.has(name)) throw new PagesShifted(false)
      this.names.add(name)
      const failed = this.tests.findIndex((test) => !test(record))
      if (failed >= 0) throw new ClauseError(schema, exact[failed]!, IGNORED)
    }
    return records
  }
}

export const IGNORED =
  "The server has sent a row that does not pass it. Let the server filter by this, or map it in the resource's query."
