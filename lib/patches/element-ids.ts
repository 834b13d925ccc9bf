import { customAlphabet } from 'nanoid'
import { isData } from '../values/container.js'
import { mutableCopy } from '../values/copy.js'
import { hash } from '../values/hash.js'
import { toTagged } from '../values/tagged-json.js'

// An element's id is also its position: ids are base-36 numbers with six digits before the point, and sort as text.
// There is always room between two, and a random tail keeps two writers from making the same one.
const PREFIX = '~#'
const WHOLE = 6
const MIDDLE = 36 ** WHOLE / 2

const tail = /* @__PURE__ */ customAlphabet('123456789abcdefghijklmnopqrstuvwxyz', 6)
const wholeOf = (id: string): number => parseInt(id.slice(PREFIX.length, PREFIX.length + WHOLE), 36)
const idAt = (whole: number, rest: string): string => PREFIX + whole.toString(36).padStart(WHOLE, '0') + rest

export function isElementId(name: unknown): name is string {
  return typeof name === 'string' && /^~#[0-9a-z]{6,}[1-9a-z]$/.test(name)
}

/** A Blob never leaves its page, so its size and type need only tell most Blobs apart. */
function nameBlob(blob: object): unknown {
  return [(blob as Blob).size, (blob as Blob).type]
}

/** Text that is the same for values that look the same. */
export function fingerprint(value: unknown): string {
  const inOrder = (_: string, part: unknown): unknown =>
    isData(part)
      ? Object.entries(part)
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .concat([['', 0]])
      : part
  return JSON.stringify(toTagged(mutableCopy(value), nameBlob) ?? null, inOrder)
}

/**
 * The id of an element of a plain array. Every client works out the same one, so two that start to edit the array as a
 * list still merge. It depends on the value, so an edit never lands on what has taken the element's place.
 */
export function impliedId(value: unknown, index: number): string {
  return idAt(MIDDLE + index, `${hash(fingerprint(value))}i`)
}

/** New ids, in order, between two neighbours. Undefined stands for an end of the list. */
export function idsBetween(low: string | undefined, high: string | undefined, count: number): string[] {
  if (count === 0) return []
  if (low === undefined || high === undefined) {
    const first = low !== undefined ? wholeOf(low) + 1 : high !== undefined ? wholeOf(high) - count : MIDDLE
    return Array.from({ length: count }, (_, at) => idAt(first + at, tail()))
  }
  const middle = midpoint(low, high) + tail()
  const half = count >> 1
  return [...idsBetween(low, middle, half), middle, ...idsBetween(middle, high, count - half - 1)]
}

/** The start of an id between two others. It sorts after `low` and before `high`, whatever is appended to it. */
function midpoint(low: string, high: string): string {
  let start = PREFIX
  for (let bounded = true; ;) {
    const below = parseInt(low[start.length] ?? '0', 36)
    const above: number = bounded ? parseInt(high[start.length] ?? 'z', 36) : 36
    if (above - below > 1 && start.length >= PREFIX.length + WHOLE - 1) {
      return start + ((below + above) >> 1).toString(36)
    }
    bounded &&= above === below
    start += below.toString(36)
  }
}
