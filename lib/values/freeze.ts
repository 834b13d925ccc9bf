import { carryMark, withMarkOver } from './carry-mark.js'
import { peek, peekOwn, put } from './container.js'
import { MAX_DEPTH, tooDeep } from './depth.js'
import { equalLeaves, sameScalar } from './equality.js'
import { describeValue, InputError, kindOf, locate } from './errors.js'
import { hasClass, isInstance } from './instance.js'
import { copyLeaf, isDate, isLeaf, isMap, isMapOrSet, isObject, itemsOf } from './leaf.js'
import type { Data, Leaf, MapOrSet } from './leaf.js'
import { lock } from './locked.js'
import { contentOf, Marked } from './marks.js'
import type { MarkRules } from './marks.js'

/** How many objects and arrays one value may hold. An object that is referred to twice counts twice. */
const MAX_CONTAINERS = 1_000_000

/** A deeply frozen copy of a user's value, which belongs to the store. */
export function freezeValue(value: unknown): unknown {
  return freezeOver(undefined, value, undefined)
}

/**
 * Like `freezeValue`, for a value that replaces `previous`. Every part that equals the same part of `previous` is taken
 * from there, so what is unchanged keeps its identity. The marks of `previous` carry over, by the store's rules.
 */
export function freezeOver(
  previous: unknown,
  value: unknown,
  rules: MarkRules | undefined,
  onInstance?: Walk['onInstance'],
): unknown {
  return freezeMember(value, previous, { ancestors: [], containers: 0, isStored: false, rules, onInstance })
}

/** Like `freezeOver`, for a value that is only shown. Instances of the user's classes stay in it as they are. */
export function freezeShown(value: unknown, previous?: unknown): unknown {
  return freezeOver(previous, value, undefined, isInstance)
}

/** Like `freezeOver`, for a value that has been stored before, and so brings its own marks. */
export function freezeStored(value: unknown, previous?: unknown): unknown {
  return freezeMember(value, previous, {
    ancestors: [],
    containers: 0,
    isStored: true,
    rules: undefined,
    onInstance: undefined,
  })
}

interface Walk {
  readonly ancestors: object[]
  containers: number
  readonly isStored: boolean
  readonly rules: MarkRules | undefined
  /** Hears of each object that a copy would rob of its class. If it returns true, the object is kept instead. */
  readonly onInstance: ((instance: object) => boolean | void) | undefined
}

function freezeMember(value: unknown, previous: unknown, walk: Walk): unknown {
  if (value === previous) return previous
  const content = contentOf(value)
  const marked = walk.isStored ? value : previous
  if (marked instanceof Marked) return freezeMarked(marked, content, previous, walk)
  if (typeof content === 'function' || typeof content === 'symbol') throw unstorable(content)
  return isObject(content) ? copy(content, contentOf(previous), walk) : content
}

function freezeMarked(marked: Marked, content: unknown, previous: unknown, walk: Walk): unknown {
  if (walk.isStored) return withMarkOver(previous, marked.mark, freezeMember(content, contentOf(previous), walk))
  return carryMark(marked, content, walk.rules, (value, former) => freezeMember(value, former, walk))
}

/** `source` is the Map or Set whose items `value` lists. */
function copy(value: Data, previous: unknown, walk: Walk, source: object = value): unknown {
  if (value === previous) return previous
  if (walk.onInstance && losesClass(value) && walk.onInstance(value)) return value
  if (isMapOrSet(value)) return freezeCollection(value, previous, walk)
  if (isLeaf(value)) return freezeLeaf(value, previous)
  const isArray = Array.isArray(value)
  if (!isArray && kindOf(value) !== 'Object') throw unstorable(value)
  enter(source, walk)

  const former =
    isObject(previous) && !isLeaf(previous) && !isInstance(previous) && Array.isArray(previous) === isArray
      ? previous
      : undefined
  const result = isArray ? [] : {}
  let same = former !== undefined
  let size = 0
  for (const name of isArray ? value.keys() : Object.keys(value)) {
    const given = peek(value, name)
    if (given === undefined && !isArray) continue
    const before = former && peekOwn(former, name)
    let member: unknown
    try {
      member = freezeMember(given ?? null, before, walk)
    } catch (error) {
      // The path to a value that is too deep would bury the message.
      throw isTooDeep(error) ? error : locate(error, { field: isArray ? `[${name}]` : `${name}` })
    }
    put(result, name, member)
    same &&= sameScalar(member, before)
    size++
  }
  walk.ancestors.pop()
  return same && size === (isArray ? former!.length : Object.keys(former!).length) ? previous : Object.freeze(result)
}

function losesClass(value: object): boolean {
  if (Array.isArray(value) || isMapOrSet(value)) return hasClass(Object.getPrototypeOf(value) ?? value)
  return hasClass(value) && !isLeaf(value)
}

function freezeCollection(collection: MapOrSet, previous: unknown, walk: Walk): unknown {
  const items = copy(itemsOf(collection) as unknown[] & Data, undefined, walk, collection) as readonly unknown[]
  const frozen = isMap(collection) ? new Map(items as [unknown, unknown][]) : new Set(items)
  return isLeaf(previous) && equalLeaves(frozen, previous) ? previous : lock(frozen)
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
    `${describeValue(value)} cannot be stored. Use primitives, plain objects, arrays, dates, Maps or Sets, or give the field a cast.`,
  )
}
