import type { Token } from '../values/key.js'

/** The array grows to reach a token only if that leaves about this many slots for each entry, or fewer. */
const SLOTS_PER_ENTRY = 4
/** The array is given up once it has this many slots for each entry. */
const SPARSE = 32
/** An array of this length is cheap however few entries it has. */
const SHORT = 64

/**
 * A Map for tokens, whose entries have no order. Keys are often small whole numbers, and those are kept in an array:
 * it takes a quarter of a Map's memory, and a lookup misses the processor's cache once instead of two or three times.
 */
export class TokenMap<V extends object | number> {
  size = 0
  /** Every whole number below its length belongs here, and every other token in `others`. */
  private array: (V | undefined)[] = []
  private others = new Map<Token, V>()
  /** The entries that have been deleted from `others`. */
  private deleted = 0

  get(token: Token): V | undefined {
    return isBelow(token, this.array.length) ? this.array[token] : this.others.get(token)
  }

  has(token: Token): boolean {
    return this.get(token) !== undefined
  }

  set(token: Token, value: V): void {
    const { array, others } = this
    if (!isBelow(token, array.length) && !this.reserve(token, 1)) {
      const before = others.size
      this.size += others.set(token, value).size - before
    } else {
      if (array[token as number] === undefined) this.size++
      array[token as number] = value
    }
  }

  delete(token: Token): void {
    if (!this.has(token)) return
    const { array } = this
    if (isBelow(token, array.length)) array[token] = undefined
    else this.deleteOther(token)
    if (array.length <= --this.size * SPARSE + 2 * SHORT) return
    array.forEach((value, at) => value !== undefined && this.others.set(at, value))
    this.array = []
  }

  /** Makes room in the array for `count` new entries up to the `highest` token, unless they are too far apart. */
  reserve(highest: Token, count: number): boolean {
    const { array, others } = this
    if (!isBelow(highest, (this.size + count) * SLOTS_PER_ENTRY + SHORT)) return false
    if (highest < array.length) return true
    array.length = Math.max(highest + 1, Math.floor(array.length * 1.5))
    others.forEach((value, token) => {
      if (isBelow(token, array.length) && others.delete(token)) array[token] = value
    })
    return true
  }

  some(test: (value: V) => boolean): boolean {
    for (const value of this.others.values()) if (test(value)) return true
    return this.array.some((value) => value !== undefined && test(value))
  }

  /** A new array of the values: those of the small numbers from the lowest up, then the others as they were added. */
  toArray(): V[] {
    const { array, others } = this
    if (array.length === 0) return [...others.values()]
    const values = new Array<V>(this.size)
    let count = 0
    for (let at = 0; at < array.length; at++) if (array[at] !== undefined) values[count++] = array[at]!
    others.forEach((value) => (values[count++] = value))
    return values
  }

  /**
   * V8 links each table that a Map outgrows to the next, with its entries. In an old Map that chain keeps every deleted
   * value alive until a full collection, and those may be whole queries. A copy from time to time cuts the chain.
   */
  private deleteOther(token: Token): void {
    this.others.delete(token)
    if (++this.deleted < this.others.size * 4 + SHORT) return
    this.others = new Map(this.others)
    this.deleted = 0
  }
}

/** Whether a token is a whole number from zero up to a limit. */
function isBelow(token: Token, limit: number): token is number {
  return typeof token === 'number' && token >>> 0 === token && token < limit
}
