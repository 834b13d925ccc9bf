import { isObject } from '../values/leaf.js'
import { hasToJson } from '../values/plain-json.js'
import { isNull } from './comparison.js'

const ANY_ONE = 1
const ANY_RUN = 2

/** A letter that must stand there, or a wildcard. */
type PatternPart = string | typeof ANY_ONE | typeof ANY_RUN

function lettersOf(text: string, caseSensitive: boolean): string[] {
  return [...(caseSensitive ? text : text.toLowerCase())]
}

function partsOf(pattern: string, caseSensitive: boolean): PatternPart[] {
  const parts: PatternPart[] = []
  const source = lettersOf(pattern, caseSensitive)
  for (let at = 0; at < source.length; at++) {
    const letter = source[at]!
    if (letter === '\\' && at + 1 < source.length) parts.push(source[++at]!)
    else parts.push(letter === '%' ? ANY_RUN : letter === '_' ? ANY_ONE : letter)
  }
  return parts
}

/**
 * Makes text stand for itself in a `whereLike` pattern, so that a `%` or `_` that a user types is no wildcard.
 *
 * @example
 * ```ts
 * const search = '50%'
 * posts.whereLike('title', `%${escapeLike(search)}%`).get()
 * ```
 */
export function escapeLike(text: string): string {
  return text.replace(/[\\%_]/g, '\\$&')
}

/** The text of a value that a pattern is held against. Null and most objects have none. */
export function likeTextOf(value: unknown): string | undefined {
  const text = isObject(value) && hasToJson(value) ? value.toJSON() : value
  return isNull(text) || isObject(text) ? undefined : String(text)
}

/** What every text that fits a pattern starts with, and whether that is all that the pattern asks. */
export function prefixOf(pattern: string, caseSensitive: boolean): { prefix: string; isAll: boolean } {
  const parts = partsOf(pattern, caseSensitive)
  const wildcard = parts.findIndex((part) => typeof part !== 'string')
  const prefix = (wildcard < 0 ? parts : parts.slice(0, wildcard)).join('')
  // Half of a surrogate pair starts other letters too.
  return {
    prefix,
    isAll: parts[wildcard] === ANY_RUN && wildcard === parts.length - 1 && !/\p{Cs}/u.test(parts.join(' ')),
  }
}

/**
 * SQL's LIKE: `%` is any run of characters, `_` is any one, and a backslash makes the next one literal. It backtracks
 * only to the last `%`, so no pattern can take exponential time, as one turned into a regular expression could.
 */
export function likeMatcher(pattern: string, caseSensitive: boolean): (text: string) => boolean {
  const parts = partsOf(pattern, caseSensitive)
  return (value) => {
    const text = lettersOf(value, caseSensitive)
    let part = 0
    let run = -1
    let resume = 0
    for (let at = 0; at < text.length;) {
      if (parts[part] === ANY_RUN) {
        run = part++
        resume = at
      } else if (parts[part] === ANY_ONE || parts[part] === text[at]) {
        part++
        at++
      } else if (run >= 0) {
        part = run + 1
        at = ++resume
      } else return false
    }
    while (parts[part] === ANY_RUN) part++
    return part === parts.length
  }
}
