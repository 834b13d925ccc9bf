const TIME_DIGITS = 11

/**
 * Microseconds, moved on by one for each write within a millisecond. There is one clock for all links, so that a link
 * which is opened in the same millisecond as another closes gives later ids than that one did.
 */
let clock = 0

/**
 * An id that sorts after those of all the writes that this tab knows. `tab` keeps two tabs from making the same one.
 */
export function newWriteId(tab: string): string {
  clock = Math.max(clock + 1, Date.now() * 1000)
  return clock.toString(36).padStart(TIME_DIGITS, '0') + tab
}

/** Makes new ids sort after one from a storage or another tab, even if the system's clock has been set back since. */
export function noteWriteId(id: string): void {
  clock = Math.max(clock, parseInt(id.slice(0, TIME_DIGITS), 36) || 0)
}
