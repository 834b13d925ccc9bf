const YEAR_FIRST = /^(\d{4}|[+-]\d{6})([-/])(\d\d?)(?:\2(\d\d?)(?:[T ]\d\d?:\d\d[\w :.+-]*)?)?$/i
const MONTHS = 'jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec'
// As in 'Wed, 04 Mar 2026' and 'March 4, 2026', which may be followed by a time.
const NAMED_MONTH =
  /^(?:[a-z]+,? )?(?:(\d\d?)[ -]([a-z]{3})[a-z]*\.?|([a-z]{3})[a-z]*\.? (\d\d?)),?[ -](\d{4})(?:,? \d\d?:\d\d.*)?$/i

/** The year, month and day that a text names beyond doubt, or undefined. A text without a day names the first. */
export function dayIn(text: string): readonly [year: number, month: number, day: number] | undefined {
  // A long text is no date, and the patterns need not read it.
  if (text.length > 100) return undefined
  const [, year, , month, day = 1] = YEAR_FIRST.exec(text) ?? []
  if (year) return existing(Number(year), Number(month), Number(day))
  const [, dayFirst, monthLast, monthFirst, dayLast, namedYear] = NAMED_MONTH.exec(text) ?? []
  const named = MONTHS.split('|').indexOf((monthFirst ?? monthLast ?? '').toLowerCase()) + 1
  return existing(Number(namedYear), named, Number(dayFirst ?? dayLast))
}

function existing(year: number, month: number, day: number): readonly [number, number, number] | undefined {
  // The calendar repeats every 400 years, and `Date.UTC` takes a year below 100 for one after 1900.
  const date = new Date(Date.UTC(2000 + (year % 400), month - 1, day))
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? [year, month, day] : undefined
}

/** Like `Date.parse`, but NaN for a text whose day could be read in two ways, or does not exist. */
export function timeIn(text: string): number {
  return /^\d{4}$/.test(text) || dayIn(text) ? Date.parse(text) : NaN
}
