import { peek, peekOwn, put } from './container.js'
import { MAX_DEPTH, tooDeep } from './depth.js'
import { equalLeaves, equalValues, sameScalar } from './equality.js'
import { describeValue, InputError, kindOf, locate } from './errors.js'
import { copyLeaf, isDate, isLeaf, isObject } from './leaf.js'
import type { Data, Leaf } from './leaf.js'
import { atomSeam, contentOf, Marked, markOf, withMark } from './marks.js'
import type { Mark } from './marks.js'

/** How many objects and arrays one value may hold. An object that is referred to twice counts twice. */
const MAX_CONTAINERS = 1_000_000

/**
 * A deeply frozen copy of `value` that belongs to the store. Every part that equals the same part of `previous` is
 * taken from there, so an unchanged value keeps its identity. The marks are those of `previous`, as befits a user's
 * plain value, unless `exact` says that `value` has been stored before and brings its own.
 */
export function freezeValue(value: unknown, previous?: unknown, exact = false): unknown {
  return freezeMember(value, previous, { ancestors: [], containers: 0, exact })
}

interface Walk {
  readonly ancestors: object[]
  containers: number
  readonly exact: boolean
}

function freezeMember(value: unknown, previous: unknown, walk: Walk): unknown {
  if (value === previous) return previous
  const marked = walk.exact ? value : previous
  if (marked instanceof Marked) return remark(marked, contentOf(value), previous, walk)
  const content = contentOf(value)
  if (typeof content === 'function' || typeof content === 'symbol') throw unstorable(content)
  return isObject(content) ? copy(content, contentOf(previous), walk) : content
}

function remark(marked: Marked, given: unknown, previous: unknown, walk: Walk): unknown {
  let { mark } = marked
  let former = contentOf(previous)
  let value = given
  if (!walk.exact) {
    value = conform(mark, given)
    // Aligning walks the value without a guard, so one that is cyclic or too deep must be refused first.
    if (mark.ids) value = freezeMember(value, undefined, walk)
    const aligned = mark.ids && Array.isArray(value) ? atomSeam.align?.(marked, value) : undefined
    mark = { ...mark, ids: aligned?.ids }
    if (aligned && !equalValues(aligned.ids, marked.mark.ids)) former = Object.freeze(aligned.former)
  }
  const content = freezeMember(value, former, walk)
  if (sameScalar(content, contentOf(previous)) && equalValues(markOf(withMark(mark, content)), markOf(previous))) {
    return previous
  }
  // With nothing to take the change to the other copies, this one goes its own way.
  return withMark(walk.exact || atomSeam.keepShares ? mark : { ...mark, share: undefined }, content)
}

/** Bounds and vectors hold on every route in. */
function conform({ min, max, numbers }: Mark, value: unknown): unknown {
  if (value === null || (min ?? max ?? numbers) === undefined) return value
  const wrong = (numbers && Array.isArray(value) ? [...value] : [value]).filter(
    (item) => typeof item !== 'number' || item !== item,
  )
  if (wrong.length > 0 || (numbers && !Array.isArray(value))) {
    throw new InputError(
      'BAD_VALUE',
      `${describeValue(wrong[0] ?? value)} does not fit. Send ${numbers ? 'an array of numbers' : 'a number'}.`,
    )
  }
  return numbers ? value : Math.min(max ?? Infinity, Math.max(min ?? -Infinity, value as number))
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
