import { describeValue, InputError } from '../values/errors.js'
import { isDate, isObject } from '../values/leaf.js'

export function toText(value: unknown): string {
  if (isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  if (isObject(value) || typeof value === 'function' || typeof value === 'symbol') throw mismatch(value, 'string')
  return String(value)
}

export function toNumber(value: unknown): number {
  let number = NaN
  if (typeof value === 'string') number = value.trim() === '' ? NaN : Number(value)
  else if (typeof value === 'bigint') number = Number.isSafeInteger(Number(value)) ? Number(value) : NaN
  else if (value === null || typeof value === 'number' || typeof value === 'boolean' || isDate(value)) {
    number = Number(value)
  }
  if (Number.isNaN(number)) throw mismatch(value, 'number')
  return number
}

export function toBoolean(value: unknown): boolean {
  if (typeof value === 'string') return value !== '' && value !== '0' && value.toLowerCase() !== 'false'
  if (isObject(value) || typeof value === 'function' || typeof value === 'symbol') throw mismatch(value, 'boolean')
  return Boolean(value)
}

export function toDate(value: unknown): Date {
  const date = typeof value === 'string' || typeof value === 'number' ? new Date(value) : value
  if (!isDate(date) || Number.isNaN(date.getTime())) throw mismatch(value, 'date')
  return date
}

export const COERCIONS = { string: toText, number: toNumber, boolean: toBoolean }

function mismatch(value: unknown, type: string): InputError {
  const reason = `${describeValue(value)} is not a ${type}. Send a ${type}, or declare the field with attr().`
  return new InputError('BAD_VALUE', reason)
}
