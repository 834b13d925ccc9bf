const YEAR_FIRST = /^(\d{4}|[+-]\d{6})([-/.])(\d\d?)(?:\2(\d\d?)(?:[T ]\d\d?:\d\d[\w :.+-]*)?)?$/i
/** A time with its zone, or a day of the week: what stands around the day in `'Wed, 04 Mar 2026 10:00 GMT'`. */
const AROUND_THE_DAY =
  /\d\d?:\d\d[\d:.]*( ?[ap]m)?( ?([ecmp][sd]t|gmt|utc?|z))?( ?[+-]\d\d:?\d\d)?|\(.*\)|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*/g
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']

type Day = readonly [year: number, month: number, day: number]

/** The year, month and day that a text names beyond doubt, or undefined. A text without a day names the first. */
export function dayIn(text: string): Day | undefined {
  // A long text is no date, and the patterns need not read it.
  if (text.length > 100) return undefined
  const [, year, separator, month, day] = YEAR_FIRST.exec(text) ?? []
  if (year) return separator === '.' && !day ? undefined : existing(Number(year), Number(month), Number(day ?? 1))
  const words: string[] =
    text
      .toLowerCase()
      .replace(AROUND_THE_DAY, ' ')
      .match(/[a-z]+|\d+/g) ?? []
  const [name, ...otherWords] = words.filter((word) => /\D/.test(word))
  const [namedYear, namedDay = '1', ...otherNumbers] = words
    .filter((word) => /\d/.test(word))
    .sort((a, b) => b.length - a.length)
  if (!name || namedYear?.length !== 4 || otherWords.length + otherNumbers.length > 0) return undefined
  return existing(Number(namedYear), MONTHS.indexOf(name.slice(0, 3)) + 1, Number(namedDay))
}

function existing(year: number, month: number, day: number): Day | undefined {
  // The calendar repeats every 400 years, and `Date.UTC` takes a year below 100 for one after 1900.
  const isInMonth = day <= 28 || Date.UTC(2000 + (year % 400), month - 1, day) < Date.UTC(2000 + (year % 400), month)
  return month >= 1 && month <= 12 && day >= 1 && isInMonth ? [year, month, day] : undefined
}

/** Like `Date.parse`, but NaN for a text whose day could be read in two ways, or does not exist. */
export function timeIn(text: string): number {
  return /^\d{4}$/.test(text) || dayIn(text) ? Date.parse(text) : NaN
}
