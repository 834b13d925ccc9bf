import { describeValue, InputError } from './errors.js'
import { isDate } from './leaf.js'
import type { Data } from './leaf.js'

// A key has four forms. This file converts between the first three.
//
//   key          What a user gives and a record holds.                            7, '7', 7n, [1, 'a']
//   token        The one spelling by which Maps compare any value. The token      7, '[1,"a"]'
//                of a primary key is also called its record's `id`.
//   index id     That token as text, in patches, states, storages and the hub.    '7', '[1,"a"]'
//   record name  An entity and an index id in one string, for Maps that span      '5:posts:7'
//                tables. `recordName` makes it.
//
// The stored formats name their members more briefly: `id` in a storage or in the hub's tables is an index id, and so
// is the `key` that the hub's hooks are given.

/** A primary key: one value, or one value for each field of a composite key. */
export type Key = string | number | bigint | readonly (string | number | bigint)[]

/**
 * The one spelling of a value under which it is compared and indexed: `1`, `'1'` and `1n` share a token. Numbers stay
 * numbers because Maps find them fastest.
 */
export type Token = string | number

const MINUS = 45
const NINE = 57

/** Undefined for null, NaN and objects other than dates. Like NULL in SQL, these match nothing. */
export function tokenOf(value: unknown): Token | undefined {
  switch (typeof value) {
    case 'number':
      return Number.isFinite(value) ? value : Number.isNaN(value) ? undefined : `\0${value}`
    case 'string': {
      const first = value.charCodeAt(0)
      if (first >= MINUS && first <= NINE && value.length < 26) {
        const number = Number(value)
        if (Number.isFinite(number) && String(number) === value) return number
      }
      // Tokens of other types start with NUL, so a string that does is set apart by a second one.
      return first === 0 ? `\0${value}` : value
    }
    case 'boolean':
      return value ? 1 : 0
    case 'bigint':
      return tokenOf(String(value))
    default:
      return isDate(value) ? `\0@${value.getTime()}` : undefined
  }
}

export function tokenOfParts(parts: readonly unknown[]): Token | undefined {
  if (parts.length === 1) return tokenOf(parts[0])
  const tokens = parts.map(tokenOf)
  return tokens.includes(undefined) ? undefined : JSON.stringify(tokens)
}

/** The token of some fields of a record, or undefined if one of them is null. */
export function tokenAt(record: object, fields: readonly string[]): Token | undefined {
  return fields.length === 1 ? tokenOf((record as Data)[fields[0]!]) : compositeAt(record as Data, fields)
}

/** The same as `tokenOfParts`, in a third of the time. That matters because every pivot has a composite key. */
function compositeAt(record: Data, fields: readonly string[]): Token | undefined {
  let text = ''
  for (let at = 0; at < fields.length; at++) {
    const token = tokenOf(record[fields[at]!])
    if (token === undefined) return undefined
    text += (at === 0 ? '[' : ',') + jsonOf(token)
  }
  return `${text}]`
}

const NEEDS_NO_ESCAPE = /^[\w .:@-]*$/

function jsonOf(token: Token): string {
  return typeof token === 'number' ? `${token}` : NEEDS_NO_ESCAPE.test(token) ? `"${token}"` : JSON.stringify(token)
}

export function isKeyPart(value: unknown): value is string | number | bigint {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)
}

interface Keyed {
  readonly entity: string
  readonly keyFields: readonly string[]
}

/** The token of a key that a caller gave. A composite key may also be given as its index id. */
export function tokenOfKey({ entity, keyFields }: Keyed, key: unknown): Token {
  if (keyFields.length === 1 && isKeyPart(key)) return tokenOf(key)!
  const parts = typeof key === 'string' ? parseParts(key) : key
  if (Array.isArray(parts) && parts.length === keyFields.length && parts.every(isKeyPart)) return tokenOfParts(parts)!
  const cure = keyFields.length === 1 ? 'a string or a number' : `[${keyFields.join(', ')}]`
  throw new InputError('BAD_KEY', `${describeValue(key)} is not a key. Give ${cure}.`, { entity })
}

function parseParts(indexId: string): unknown {
  try {
    return JSON.parse(indexId, (_, part) => (typeof part === 'string' ? indexIdOf(part) : part))
  } catch {
    return undefined
  }
}

/** A key as it appears in patches and in the state: `String(key)`, or JSON for a composite. */
export function indexIdOf(id: Token): string {
  return typeof id === 'string' && id.charCodeAt(0) === 0 ? id.slice(1) : String(id)
}
