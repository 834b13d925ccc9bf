import type { Entry } from '../../../query/entry.js'
import type { Sort } from '../../../query/stages.js'
import { ClauseError } from './clause-error.js'
import { ListRequest } from './list-request.js'
import type { PageRun } from './page-run.js'
import { Pager } from './pager.js'
import type { RowJudge } from './row-judge.js'

/**
 * Servers differ in the end at which they put null, and some put empty text with it. A page can be in order although
 * such rows are missing ahead of it, so this looks at the ends of the list where the page leaves that open.
 */
export async function assertEndsInOrder(run: PageRun, judge: RowJudge, entries: readonly Entry[]): Promise<void> {
  const { pager, total } = run
  const { list } = pager
  const sort = list.wanted.sorts![0]!
  const { isNullable, locale } = list.clauses.order[0]!
  const [first, last] = [entries[0], entries.at(-1)]
  if (!first || !last || (!isNullable && locale === undefined)) return
  const { compare } = judge.node.orders[0]!
  const keyAt = (records: PageRun['records'], at: number): Entry['keys'][number] | undefined =>
    records.length > 0 ? judge.entryOf(records.at(at)!).keys[0] : undefined
  if (run.start > 0) {
    const key = keyAt((await pager.page(1)).records, 0)
    if (key !== undefined && compare(key, first.keys[0]) > 0) throw misordered(list, sort)
  }
  const wantsNullFirst = compare(null, 0) < 0
  if (run.isAtEnd || (locale === undefined && wantsNullFirst === (first.keys[0] === null))) return
  const end = total === undefined ? undefined : await pager.at(total - 1)
  const reversed = (): Pager =>
    new Pager(
      new ListRequest(list.reading, {
        ...list.wanted,
        include: [],
        sorts: [{ ...sort, descending: !sort.descending }],
      }),
      1,
    )
  const key = end?.isLast ? keyAt(end.records, -1) : keyAt((await reversed().page(1)).records, 0)
  if (key !== undefined && compare(key, last.keys[0]) < 0) throw misordered(list, sort)
}

export function misordered({ schema }: ListRequest, sort: Sort): ClauseError {
  const cure = 'Let the server sort by this field, or give orderBy the nulls and the locale that the server has.'
  return new ClauseError(schema, sort, `The server has sent the rows in another order. ${cure}`)
}
