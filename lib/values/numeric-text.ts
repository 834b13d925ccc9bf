const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const WHOLE = /^\s*([+-]?\d+|0x[\da-f]+)(\.0*)?\s*$/i

/** Longer text is not taken for a number, because the time to parse it grows faster than its length. */
const MAX_DIGITS = 400

/** The integer that a text spells, if it is beyond those that a number holds one by one. */
export function largeIntegerIn(text: string): bigint | undefined {
  const digits = text.length > 15 && text.length <= MAX_DIGITS ? WHOLE.exec(text)?.[1] : undefined
  return digits === undefined || Number.isSafeInteger(Number(digits)) ? undefined : BigInt(digits)
}

/** Whether a number would show the same digits as an integer, as it does for 10^20 but not for 2^60. */
export function keepsDigits(integer: bigint): boolean {
  return Number(integer).toLocaleString('en', { useGrouping: false }) === String(integer)
}

/** Whether a number can equal an integer exactly. */
export function fitsNumber(integer: bigint): boolean {
  const number = Number(integer)
  return Number.isFinite(number) && BigInt(number) === integer
}

/** The number that a text spells in decimal digits, or undefined. An integer keeps every digit. */
export function numberIn(text: string): number | bigint | undefined {
  return text.length <= MAX_DIGITS && DECIMAL.test(text) ? (largeIntegerIn(text) ?? Number(text)) : undefined
}
