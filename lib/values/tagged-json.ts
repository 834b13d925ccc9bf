import { assign, isData, peek, put } from './container.js'
import { MAX_DEPTH, tooDeep } from './depth.js'
import { describeValue, InputError, kindOf } from './errors.js'
import {
  bytesOf,
  isBlob,
  isDate,
  isLeaf,
  isMapOrSet,
  isObject,
  isTypedArray,
  isUrl,
  itemsOf,
  TYPED_ARRAYS,
  typedArrayFrom,
} from './leaf.js'
import type { Data, TypedArrayName } from './leaf.js'
import { Marked } from './marks.js'
import type { Mark } from './marks.js'

/**
 * What JSON cannot hold is written as `{ $type, value }`. A user's own object with a `$type` is wrapped the same way,
 * so no value is ever guessed from its look.
 */
const TAG = '$type'
const QUOTED_TAG = '"$type"'

const tagged = (type: string, value: unknown): Data => ({ [TAG]: type, value })

/** A plain copy of a stored value that survives `JSON.stringify`. Only a caller that merely shows it may `nameBlob`. */
export function toTagged(value: unknown, nameBlob?: (blob: object) => unknown): unknown {
  if (typeof value === 'bigint') return tagged('bigint', String(value))
  if (typeof value === 'number' && !Number.isFinite(value)) return tagged('number', String(value))
  if (!isObject(value)) return value
  if (value instanceof Marked) {
    return { ...tagged('Atom', toTagged(value.content, nameBlob)), mark: toTagged(value.mark) }
  }
  if (Array.isArray(value)) return Array.from(value, (_, at) => toTagged(peek(value, at), nameBlob))
  if (isDate(value)) return tagged('Date', value.toISOString())
  if (isTypedArray(value)) return tagged(kindOf(value), toBase64(bytesOf(value)))
  if (isMapOrSet(value)) return tagged(kindOf(value), toTagged(itemsOf(value), nameBlob))
  if (isUrl(value)) return tagged('URL', value.href)
  if (isBlob(value)) {
    if (nameBlob) return nameBlob(value)
    throw cannotTravel(value)
  }
  const members = {}
  for (const name of Object.keys(value)) assign(members, name, toTagged(peek(value, name), nameBlob))
  return Object.hasOwn(value, TAG) ? tagged('Object', members) : members
}

export function cannotTravel(blob: object): InputError {
  const cure = 'Keep it in a model that is neither synced nor stored, or store its bytes or its URL.'
  return new InputError(
    'BAD_VALUE',
    `${describeValue(blob)} exists only in this page, and cannot be saved or sent. ${cure}`,
  )
}

/** The stored value that some JSON text spells. Text without a tag needs no second pass. */
export function parseTagged(text: string): unknown {
  const json: unknown = JSON.parse(text)
  return text.includes(QUOTED_TAG) ? fromTagged(json) : json
}

export function fromTagged(json: unknown, depth = 0): unknown {
  if (!isObject(json) || isLeaf(json)) return json
  // The slack covers the record or patch that a value of the greatest depth sits in.
  if (depth > MAX_DEPTH + 4) throw tooDeep()

  if (Array.isArray(json) || !Object.hasOwn(json, TAG)) return membersFromTagged(json, depth)
  const { [TAG]: type, value } = json
  if (type === 'Object' && isObject(value)) return membersFromTagged(value, depth)
  if (Array.isArray(value) && (type === 'Set' || (type === 'Map' && value.every(isPair)))) {
    const items = fromTagged(value, depth) as [unknown, unknown][]
    return type === 'Set' ? new Set(items) : new Map(items)
  }
  if (type === 'Atom' && isData(json.mark) && (value as Data | undefined)?.[TAG] !== 'Atom') {
    const [mark, content] = [fromTagged(json.mark, depth + 1) as Mark, fromTagged(value, depth)]
    if (isMarkFor(mark, content)) return new Marked(mark, content)
  }
  const scalar = typeof type === 'string' && typeof value === 'string' ? parseScalar(type, value) : undefined
  if (scalar !== undefined) return scalar
  throw new InputError('BAD_VALUE', `${describeValue(value)} is no valid value for the tag ${describeValue(type)}.`)
}

function isPair(item: unknown): boolean {
  return Array.isArray(item) && item.length === 2
}

function membersFromTagged(json: Data, depth: number): Data {
  const members = (Array.isArray(json) ? [] : {}) as Data
  for (const name of Object.keys(json)) {
    const member = fromTagged(json[name], depth + 1)
    if (isLeaf(member)) assign(members, name, member)
    else put(members, name, member)
  }
  return members
}

function isMarkFor({ ids, min = 0, max = 0, share = '' }: Mark, content: unknown): boolean {
  if (typeof min !== 'number' || typeof max !== 'number' || typeof share !== 'string' || content === undefined) {
    return false
  }
  const inOrder = (id: unknown, at: number): boolean => typeof id === 'string' && id > (ids![at - 1] ?? '')
  return (
    ids === undefined ||
    (Array.isArray(ids) && Array.isArray(content) && ids.length === content.length && ids.every(inOrder))
  )
}

function parseScalar(type: string, text: string): unknown {
  try {
    if (type === 'bigint') return BigInt(text)
    if (type === 'number') return Number(text)
    if (type === 'Date') return Number.isNaN(Date.parse(text)) ? undefined : new Date(text)
    if (type === 'URL') return new URL(text)
    if (!Object.hasOwn(TYPED_ARRAYS, type)) return undefined
    return typedArrayFrom(
      type as TypedArrayName,
      Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)),
    )
  } catch {
    return undefined
  }
}

function toBase64(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192))
  return btoa(text)
}
