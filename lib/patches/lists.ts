import { lowerBound } from '../values/binary-search.js'
import { peek, put } from '../values/container.js'
import { equalValues } from '../values/equality.js'
import { contentOf, Marked, markOf } from '../values/marks.js'
import type { MarkRules, MemberChange } from '../values/marks.js'
import { compareKeys } from '../values/order.js'
import { fingerprint, idsBetween, impliedId } from './element-ids.js'

/** An array whose elements have an identity. */
export interface IdentifiedList {
  readonly ids: readonly string[]
  /** The stored elements. Read them with `peek`, which keeps their marks. */
  readonly items: readonly unknown[]
}

const impliedIds = new WeakMap<object, string[]>()

/** Any stored array can be seen as a list. */
export function listOf(stored: unknown): IdentifiedList | undefined {
  const items = contentOf(stored)
  if (!Array.isArray(items)) return undefined
  let ids = markOf(stored).ids ?? impliedIds.get(items)
  if (!ids) impliedIds.set(items, (ids = Array.from(items, impliedId)))
  return { ids, items }
}

/** Where an id is, or would be. */
function positionOf({ ids }: IdentifiedList, id: string): number {
  return lowerBound(ids, id, compareKeys)
}

export function elementOf(list: IdentifiedList, id: string): unknown {
  const at = positionOf(list, id)
  return list.ids[at] === id ? peek(list.items, at) : undefined
}

/** A stored list with a run of its elements replaced. */
export function spliced(
  stored: unknown,
  start: number,
  count: number,
  newIds: readonly string[],
  added: readonly unknown[],
): Marked {
  const { ids, items } = listOf(stored)!
  const content: unknown[] = []
  for (let at = 0; at < start; at++) put(content, at, peek(items, at))
  for (const item of added) put(content, content.length, item)
  for (let at = start + count; at < items.length; at++) put(content, content.length, peek(items, at))
  return new Marked(
    { ...markOf(stored), ids: ids.slice(0, start).concat(newIds, ids.slice(start + count)) },
    Object.freeze(content),
  )
}

/** A stored list in which some elements are set or, with undefined, removed. */
export function withElements(stored: unknown, changes: readonly (readonly [id: string, element: unknown])[]): Marked {
  const list = listOf(stored)!
  const ids: string[] = []
  const items: unknown[] = []
  let from = 0
  const keepUpTo = (end: number): void => {
    for (; from < end; from++) put(items, ids.push(list.ids[from]!) - 1, peek(list.items, from))
  }
  for (const [id, element] of [...changes].sort(([a], [b]) => compareKeys(a, b))) {
    keepUpTo(positionOf(list, id))
    if (list.ids[from] === id) from++
    if (element !== undefined) put(items, ids.push(id) - 1, element)
  }
  keepUpTo(list.ids.length)
  return new Marked({ ...markOf(stored), ids }, Object.freeze(items))
}

/** The rules by which writes and patches tell a list's elements apart. */
export const LIST_RULES: MarkRules = { align, changedElements }

function changedElements(before: unknown, after: unknown): MemberChange[] | undefined {
  const { ids: hadIds, ...had } = markOf(before)
  const { ids: hasIds, ...has } = markOf(after)
  const [old, next] = (hadIds ?? hasIds) && equalValues(had, has) ? [listOf(before), listOf(after)] : []
  if (!old || !next) return undefined
  const found: MemberChange[] = []
  for (let from = 0, to = 0; from < old.ids.length || to < next.ids.length;) {
    const [left, right] = [old.ids[from], next.ids[to]]
    const id = left !== undefined && (right === undefined || left < right) ? left : right!
    const was = left === id ? peek(old.items, from++) : undefined
    const is = right === id ? peek(next.items, to++) : undefined
    if (was !== is) found.push([id, was, is])
  }
  return found
}

/**
 * Matches a plain array that is written over a list to the list's elements. Equal ones are the same element. So are
 * those in a run between equal ones, if the run has kept its length.
 */
function align(stored: Marked, items: readonly unknown[]): { ids: string[]; former: unknown[] } {
  const old = listOf(stored)!
  const ids: string[] = []
  const former: unknown[] = []
  let from = 0
  const carryOn = (): void => {
    put(former, ids.length, peek(old.items, from))
    ids.push(old.ids[from++]!)
  }
  for (const [oldAt, newAt] of [...equalPairs(old.items, items), [old.ids.length, items.length] as const]) {
    if (oldAt - from === newAt - ids.length) while (from < oldAt) carryOn()
    else for (const id of idsBetween(ids.at(-1), old.ids[oldAt], newAt - ids.length)) ids.push(id)
    from = oldAt
    if (newAt < items.length) carryOn()
  }
  return { ids, former }
}

/** Pairs of positions, in order: the common start, the common end, and first matches in between. */
function equalPairs(before: readonly unknown[], after: readonly unknown[]): (readonly [number, number])[] {
  const [old, next] = [Array.from(before, fingerprint), Array.from(after, fingerprint)]
  const most = Math.min(old.length, next.length)
  let head = 0
  let tail = 0
  while (head < most && old[head] === next[head]) head++
  while (head + tail < most && old[old.length - 1 - tail] === next[next.length - 1 - tail]) tail++

  const places = new Map<string, number[]>()
  for (let at = old.length - tail - 1; at >= head; at--) if (!places.get(old[at]!)?.push(at)) places.set(old[at]!, [at])
  const pairs = Array.from({ length: head }, (_, at) => [at, at] as const)
  for (let at = head, from = head; at < next.length - tail; at++) {
    const candidates = places.get(next[at]!) ?? []
    while (candidates.at(-1)! < from) candidates.pop()
    if (candidates.length === 0) continue
    pairs.push([candidates.at(-1)!, at])
    from = candidates.pop()! + 1
  }
  for (let back = tail; back > 0; back--) pairs.push([old.length - back, next.length - back])
  return pairs
}
