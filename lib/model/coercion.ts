import { dayIn, timeIn } from '../values/date-text.js'
import { describeValue, InputError } from '../values/errors.js'
import { isInstance } from '../values/instance.js'
import { isDate, isObject } from '../values/leaf.js'
import { keepsDigits, largeIntegerIn } from '../values/numeric-text.js'
import { toPlainJson } from '../values/plain-json.js'

/** An emptied control may give null or NaN, and means no text by either. */
export function toText(value: unknown): string {
  if (value === null || Number.isNaN(value)) return ''
  if (isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  if (isObject(value) || typeof value === 'function' || typeof value === 'symbol') throw mismatch(value, 'string')
  return String(value)
}

/** As an emptied input field gives. */
export function isBlank(value: unknown): boolean {
  return typeof value === 'string' && value.trim() === ''
}

export function toNumber(value: unknown): number {
  const integer = typeof value === 'string' ? largeIntegerIn(value) : typeof value === 'bigint' ? value : undefined
  if (integer !== undefined && !Number.isSafeInteger(Number(integer)) && !keepsDigits(integer)) {
    const reason = `${describeValue(value)} has more digits than a number holds. Declare the field with string() or attr().`
    throw new InputError('BAD_VALUE', reason)
  }
  const number =
    value === undefined || typeof value === 'symbol' || (isObject(value) && !isDate(value)) ? NaN : Number(value)
  if (Number.isNaN(number) || (typeof value === 'string' && /\d/.test(value) && !Number.isFinite(number))) {
    throw mismatch(value, 'number')
  }
  return number
}

export function toBoolean(value: unknown): boolean {
  if (typeof value === 'string') return value !== '' && value !== '0' && value.toLowerCase() !== 'false'
  if (isObject(value) || typeof value === 'function' || typeof value === 'symbol') throw mismatch(value, 'boolean')
  return Boolean(value)
}

/** An instance, such as one of dayjs or Luxon, counts as the text of its `toJSON()`. */
function dateInput(value: unknown): unknown {
  const input = isInstance(value) ? toPlainJson(value) : value
  return typeof input === 'string' ? input.trim() : input
}

export function toDate(value: unknown): Date {
  const input = dateInput(value)
  const date = typeof input === 'string' ? new Date(timeIn(input)) : typeof input === 'number' ? new Date(input) : input
  if (isDate(date) && !Number.isNaN(date.getTime())) return date
  const reason = `${describeValue(value)} is not a date, or not beyond doubt. Send a Date, or ISO text such as "2026-03-04".`
  throw new InputError('BAD_VALUE', reason)
}

const DAY_MS = 86_400_000

/**
 * A calendar day as ISO text. Text gives the day that it names, whatever its time zone. A date picker gives local
 * midnight and `new Date('2026-03-01')` midnight in UTC, so a date is read in UTC if it is midnight there.
 */
export function toDay(value: unknown): string {
  const date = toDate(value)
  // dayjs spells its JSON in UTC, so an instance counts as text only if it names an offset of its own, as Luxon's does.
  const input = dateInput(value)
  const isWritten = typeof input === 'string' && (typeof value === 'string' || !input.endsWith('Z'))
  const isUtc = date.getTime() % DAY_MS === 0
  const [year, month, day] =
    (isWritten ? dayIn(input) : undefined) ??
    (isUtc
      ? [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()]
      : [date.getFullYear(), date.getMonth() + 1, date.getDate()])
  const midnight = new Date(0)
  midnight.setUTCFullYear(year, month - 1, day)
  return midnight.toISOString().split('T')[0]!
}

export const COERCIONS = { string: toText, number: toNumber, boolean: toBoolean }

function mismatch(value: unknown, type: string): InputError {
  const reason = `${describeValue(value)} is not a ${type}. Send a ${type}, or declare the field with attr().`
  return new InputError('BAD_VALUE', reason)
}
