import type { ListAnswer } from '../../../protocol/queries.js'
import { lowerBound } from '../../../values/binary-search.js'
import { hasMoved } from './judged-rows.js'
import type { JudgedRow, RowPair } from './judged-rows.js'
import type { Place } from './place.js'

export interface AdjustedRows {
  readonly rows: JudgedRow[]
  /** The number of rows ahead of the first. */
  readonly start: number
}

/**
 * A server's stretch of rows with the pending writes applied. Nothing is known of what lies before or after it, so a row
 * that moves there is left out, and no row is drawn from there to fill a gap.
 */
export function adjustWindow(
  place: Place,
  { start = 0, more }: ListAnswer,
  listed: readonly RowPair[],
  others: readonly RowPair[],
): AdjustedRows {
  const compare = (a: JudgedRow, b: JudgedRow): number => place.first.compare(a.entry, b.entry)
  const known = listed.flatMap(({ was }) => was ?? [])
  const isAhead = (row: JudgedRow): boolean => start > 0 && known.length > 0 && compare(row, known[0]!) < 0
  const isInside = (row: JudgedRow): boolean =>
    known.length === 0 ? start === 0 && !more : !isAhead(row) && !(more && compare(row, known.at(-1)!) > 0)

  const moved = new Set([...listed, ...others].filter((pair) => hasMoved(place, pair)))
  const rows = listed.flatMap((pair) => (moved.has(pair) ? [] : pair.is!))
  const arrivals = [...moved].flatMap(({ is }) => (is?.passes ? is : []))
  const departures = others.filter((pair) => moved.has(pair) && pair.was?.passes && isAhead(pair.was))
  for (const row of arrivals.filter(isInside)) rows.splice(lowerBound(rows, row, compare), 0, row)
  return { rows, start: start + arrivals.filter(isAhead).length - departures.length }
}
