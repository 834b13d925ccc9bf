import { compareKeys } from '../../values/order.js'
import type { SortKey } from '../../values/order.js'

/** The sort keys between two ends. Null is the least key. An open end is not part of the interval. */
export interface Interval {
  readonly low: SortKey
  readonly isLowOpen: boolean
  /** Undefined if there is no upper end. */
  readonly high: SortKey | undefined
  readonly isHighOpen: boolean
}

export function interval(low: SortKey, isLowOpen: boolean, high?: SortKey, isHighOpen = false): Interval {
  return { low, isLowOpen, high, isHighOpen }
}

export const EVERY_KEY = /* @__PURE__ */ interval(null, false)

export function contains({ low, isLowOpen, high, isHighOpen }: Interval, key: SortKey): boolean {
  return compareKeys(low, key) + Number(isLowOpen) <= 0 && compareHighs(key, high) + Number(isHighOpen) <= 0
}

export function intersection(a: Interval, b: Interval): Interval {
  const lower = (compareKeys(a.low, b.low) || (a.isLowOpen ? 1 : -1)) > 0 ? a : b
  const upper = (compareHighs(a.high, b.high) || (a.isHighOpen ? -1 : 1)) < 0 ? a : b
  return interval(lower.low, lower.isLowOpen, upper.high, upper.isHighOpen)
}

/** Orders upper ends, of which a missing one is the greatest. */
export function compareHighs(a: SortKey | undefined, b: SortKey | undefined): number {
  return a === undefined || b === undefined ? Number(a === undefined) - Number(b === undefined) : compareKeys(a, b)
}
