import type { Schema } from '../../../model/schema.js'
import type { ListCursor, ListQuery } from '../../../protocol/queries.js'
import type { Entry } from '../../../query/entry.js'
import type { Filter } from '../../../query/plan.js'
import type { Sort } from '../../../query/stages.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'
import type { Clause } from './clause-error.js'
import { assertEndsInOrder, misordered } from './list-ends.js'
import { ListRequest } from './list-request.js'
import { MAX_UNUSED, PAGE_SIZE, PageRun } from './page-run.js'
import { assertFiltersObeyed, assertValuesRead, isOrderObeyed } from './probes.js'
import type { Reading } from './reading.js'
import { restOrderOf } from './rest-clauses.js'
import type { RowJudge } from './row-judge.js'

/** The rows of one list's window in order, and then any spare ones. */
export interface RowWindow {
  readonly entries: readonly Entry[]
  readonly more: boolean
  /** The relations that the replies were asked to nest. */
  readonly included: readonly string[]
}

export interface WantedWindow extends Pick<ListQuery, 'after' | 'offset' | 'limit' | 'spare' | 'joins'> {
  readonly schema: Schema
  readonly filters: readonly Filter[]
  readonly include: readonly string[]
}

/** The first page has a few rows more than the window, which mostly shows that no tie crosses its edge. */
const MARGIN = 5

/**
 * Fetches a window of a list. The server is trusted with as many of the orders as it is known to obey. Rows that tie in
 * those at an edge of the window are all fetched, and sorted here.
 */
export async function readWindow(reading: Reading, judge: RowJudge, wanted: WantedWindow): Promise<RowWindow> {
  const { schema, after, offset = 0, limit = Infinity } = wanted
  const own = judge.node.stage.sorts
  if (after && own.length === 0) throw new ClauseError(schema, 'after()', 'It needs an order. Add an orderBy.')
  const isCut = offset > 0 || limit < Infinity
  const byKey = schema.keyFields.map((by): Sort => ({ by, descending: false }))
  const sorts = isCut && own.length > 0 ? [...own, ...byKey] : []
  const list = new ListRequest(reading, { ...wanted, sorts, hints: after && boundOf(schema, own[0]!, after) })
  if (list.isEmpty || limit === 0) return { entries: [], more: !list.isEmpty, included: [] }
  // With rows to leave out, a row's place in the server's list does not tell its place in the query's.
  const isScan = list.loose.length > 0 || !!after
  const size =
    limit === Infinity
      ? PAGE_SIZE
      : isScan
        ? Math.max(limit + MARGIN, PAGE_SIZE / 2)
        : offset > 0
          ? limit
          : limit + MARGIN

  return PageRun.read(list, size, isScan ? 0 : offset, async (run) => {
    let obeyed = list.clauses.order.length
    for (let trusted = 1; ;) {
      const all = run.records.map((record, at) => judge.entryOf(record, at))
      obeyed = Math.min(obeyed, ordersKept(judge, all))
      if (obeyed === 0 && sorts.length > 0) throw misordered(list, sorts[0]!)
      trusted = Math.min(trusted, obeyed)
      const entries = all.filter((entry) => schema.covers(entry.record) && judge.passes(entry))
      const [from, to] = [offset - run.start, offset - run.start + limit]
      const isTotalOrder =
        sorts.length === 0 ||
        trusted === sorts.length ||
        own.slice(0, trusted).some(({ by }) => by === String(schema.keyFields))
      const ties = (a?: Entry, b?: Entry): boolean =>
        !isTotalOrder && !!a && !!b && judge.decidingOrder(a, b) >= Math.min(trusted, own.length)
      const isShort = !run.isAtEnd && entries.length < to
      const endTies = !run.isAtEnd && ties(entries[to - 1], all.at(-1))
      const startTies = run.start > 0 && ties(entries[from], all[0])
      if (!isShort && !endTies && !startTies) {
        await assertTrustworthy(run, judge, all, sorts[0])
        entries.sort(judge.node.compare)
        // A row that ties with the last one may have others ahead of it that have not been fetched.
        const next = entries.slice(to, to + spareOf(wanted, list))
        const end = to + next.filter((entry) => run.isAtEnd || !ties(entry, all.at(-1))).length
        const more = !run.isAtEnd || entries.length > end
        return { entries: entries.slice(from, end), more, included: list.clauses.include }
      }
      if (!isShort && trusted < obeyed) {
        if (await isOrderObeyed(list, sorts[trusted]!)) trusted++
        else obeyed = trusted
        continue
      }
      if (all.length - entries.slice(from, to).length > MAX_UNUSED) {
        throw tooMany(
          schema,
          !isShort ? sorts[trusted - 1]! : (list.loose[0] ?? (after ? 'after()' : 'offset()')),
          !isShort,
        )
      }
      await Promise.all([(isShort || endTies) && run.forward(), !isShort && startTies && run.back()])
    }
  })
}

/** Spare rows fill the gap after a pending delete. They are kept only if neither they nor their relations cost a request. */
function spareOf({ spare = 0, joins = [] }: WantedWindow, { clauses }: ListRequest): number {
  return joins.every((join) => !join.joins && clauses.include.includes(join.relation)) ? spare : 0
}

export function tooMany(schema: Schema, clause: Clause, isTie = false): ClauseError {
  const reason = isTie
    ? `Over ${MAX_UNUSED} rows tie at the edge of the page, and the server does not break ties as the store does. Add an order that tells them apart.`
    : `The server cannot do this exactly, and over ${MAX_UNUSED} rows would have to be passed over. ${LOAD_WHOLE}`
  return new ClauseError(schema, clause, reason)
}

/** Checks what the rows themselves cannot show. */
async function assertTrustworthy(
  run: PageRun,
  judge: RowJudge,
  all: readonly Entry[],
  sort: Sort | undefined,
): Promise<void> {
  const { list } = run.pager
  const [sample] = run.records
  if ((!sample && run.start === 0) || list.clauses.filters.some(({ op }) => op === 'or')) await assertValuesRead(list)
  if (!sample || (run.start === 0 && run.isAtEnd)) return
  if (run.start > 0) await assertFiltersObeyed(list, sample)
  if (!sort) return
  if (!(await isOrderObeyed(list, sort))) throw misordered(list, sort)
  await assertEndsInOrder(run, judge, all)
}

/** How many of the orders some rows are in. Text keys do not count, since databases sort those in many ways. */
function ordersKept(judge: RowJudge, entries: readonly Entry[]): number {
  const { compare, orders } = judge.node
  let kept = Infinity
  entries.forEach((entry, at) => {
    if (typeof entry.row.id !== 'number' && !/^\[[\d,]*\]$/.test(entry.row.id)) kept = Math.min(kept, orders.length)
    if (at > 0 && compare(entries[at - 1]!, entry) > 0) {
      kept = Math.min(kept, judge.decidingOrder(entries[at - 1]!, entry))
    }
  })
  return kept
}

/** A filter that leaves out most of the rows ahead of a cursor, and none behind it. */
function boundOf(schema: Schema, sort: Sort, { keys: [key] }: ListCursor): Filter[] {
  const { field, type, isNullable, locale } = restOrderOf(schema, sort)
  const hasNullLast = isNullable && (sort.options?.nulls ?? (sort.descending ? 'last' : 'first')) === 'last'
  if (key === null || hasNullLast || locale !== undefined || type === 'boolean' || type === 'unknown') return []
  const value = type === 'date' && typeof key === 'number' ? new Date(key) : key
  return [{ kind: 'compare', field, op: sort.descending ? '<=' : '>=', value }]
}
