import { describeValue, InputError, kindOf, locate } from './errors.js'
import { assign, bytesOf, copyLeaf, holdsLeaves, isDate, isLeaf, isObject, peek, peekOwn, put } from './leaf.js'
import type { Data, Leaf } from './leaf.js'

/** How deep an attribute's value, or a chain of nested relations in a payload, may go. */
export const MAX_DEPTH = 100

/** How many objects and arrays one value may hold. An object that is referred to twice counts twice. */
const MAX_CONTAINERS = 1_000_000

/**
 * A deeply frozen copy of `value` that belongs to the store. Every part that equals the same part of `previous` is
 * taken from there, so an unchanged value keeps its identity.
 */
export function freezeValue(value: unknown, previous?: unknown): unknown {
  if (isObject(value)) return copy(value, previous, { ancestors: [], containers: 0 })
  if (typeof value === 'function' || typeof value === 'symbol') throw unstorable(value)
  return value
}

interface Walk {
  readonly ancestors: object[]
  containers: number
}

function copy(value: Data, previous: unknown, walk: Walk): unknown {
  if (value === previous) return previous
  if (isLeaf(value)) return freezeLeaf(value, previous)
  const isArray = Array.isArray(value)
  if (!isArray && kindOf(value) !== 'Object') throw unstorable(value)
  enter(value, walk)

  const model = isObject(previous) && !isLeaf(previous) && Array.isArray(previous) === isArray ? previous : undefined
  const result = isArray ? [] : {}
  let same = model !== undefined
  let size = 0
  for (const name of isArray ? value.keys() : Object.keys(value)) {
    const given = peek(value, name)
    if (given === undefined && !isArray) continue
    const before = model && peekOwn(model, name)
    let member: unknown
    try {
      member = isObject(given) ? copy(given, before, walk) : freezeValue(given ?? null)
    } catch (error) {
      // The path to a value that is too deep would bury the message.
      throw isTooDeep(error) ? error : locate(error, { field: isArray ? `[${name}]` : `${name}` })
    }
    put(result, name, member)
    same &&= sameScalar(member, before)
    size++
  }
  walk.ancestors.pop()
  return same && size === (isArray ? model!.length : Object.keys(model!).length) ? previous : Object.freeze(result)
}

function isTooDeep(error: unknown): boolean {
  return error instanceof InputError && error.code === 'TOO_DEEP'
}

function enter(value: object, walk: Walk): void {
  if (walk.ancestors.includes(value)) {
    throw new InputError('CYCLIC_VALUE', 'the value contains itself. Store a key, or declare a relation.')
  }
  if (walk.ancestors.push(value) > MAX_DEPTH) throw tooDeep()
  if (++walk.containers > MAX_CONTAINERS) {
    throw new InputError('TOO_DEEP', `the value holds more than ${MAX_CONTAINERS} objects. Store them as records.`)
  }
}

function freezeLeaf(leaf: Leaf, previous: unknown): unknown {
  if (isDate(leaf) && Number.isNaN(leaf.getTime())) {
    throw new InputError('BAD_VALUE', 'the date is invalid. Send a valid date, or null.')
  }
  return isLeaf(previous) && equalLeaves(leaf, previous) ? previous : copyLeaf(leaf)
}

function unstorable(value: unknown): InputError {
  return new InputError(
    'BAD_VALUE',
    `${describeValue(value)} cannot be stored. Use primitives, plain objects, arrays, dates or typed arrays.`,
  )
}

/** `===`, except that NaN equals itself. */
export function sameScalar(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b)
}

function equalLeaves(a: Leaf, b: Leaf): boolean {
  if (kindOf(a) !== kindOf(b)) return false
  if (isDate(a) || isDate(b)) return Number(a) === Number(b)
  const other = bytesOf(b)
  return a.byteLength === b.byteLength && bytesOf(a).every((byte, at) => byte === other[at])
}

export function equalValues(a: unknown, b: unknown): boolean {
  if (sameScalar(a, b)) return true
  if (!isObject(a) || !isObject(b) || Array.isArray(a) !== Array.isArray(b)) return false
  if (isLeaf(a) || isLeaf(b)) return isLeaf(a) && isLeaf(b) && equalLeaves(a, b)
  const names = Object.keys(a)
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => Object.hasOwn(b, name) && equalValues(peek(a, name), peek(b, name)))
  )
}

/** A stored value whose leaves are ordinary properties, so that an edit made to one in a draft can be seen. */
export function thawLeaves<T>(value: T): T {
  if (!isObject(value) || !holdsLeaves(value)) return value
  const result = Array.isArray(value) ? [] : Object.create(Object.getPrototypeOf(value))
  for (const name of Object.keys(value)) assign(result, name, thawLeaves(value[name]))
  return result
}

/** A deep copy of a stored value that its receiver may change. Records become plain objects. */
export function mutableCopy(value: unknown, convert: (leaf: Leaf) => unknown = copyLeaf): unknown {
  if (!isObject(value)) return value
  if (isLeaf(value)) return convert(value)
  const result = Array.isArray(value) ? [] : {}
  for (const name of Object.keys(value)) assign(result, name, mutableCopy(peek(value, name), convert))
  return result
}

/** For a value that is to be put inside `outer` containers of an attribute. */
export function assertDepth(value: unknown, outer: number): void {
  const isContainer = isObject(value) && !isLeaf(value)
  if (outer + (isContainer ? 1 : 0) > MAX_DEPTH) throw tooDeep()
  if (isContainer) for (const name of Object.keys(value)) assertDepth(peek(value, name), outer + 1)
}

export function tooDeep(): InputError {
  return new InputError('TOO_DEEP', `the value nests deeper than ${MAX_DEPTH} levels. Flatten it.`)
}
