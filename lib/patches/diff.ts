import type { Change, ChangeSet } from '../tables/database.js'
import type { Origin } from '../tables/row.js'
import { copyInto, equalValues } from '../values/freeze.js'
import { indexIdOf } from '../values/key.js'
import { isData, peek, peekOwn } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { atomSeam, contentOf, Marked, markOf } from '../values/marks.js'

/** One change in immer's shape. The path is `[entity, indexId, ...attribute]`; a plain array is one value. */
export interface Patch {
  readonly op: 'add' | 'replace' | 'remove'
  readonly path: (string | number)[]
  readonly value?: unknown
}

export interface Commit {
  readonly origin: Origin
  readonly patches: readonly Patch[]
  /** Applied in order, they take the commit back. */
  readonly inversePatches: readonly Patch[]
  /** The name that its transaction was given. */
  readonly name?: string
  /** It is not to start a sync by itself. */
  readonly quiet?: true
}

/** The name of a commit that only shows a past state, and so is neither synced nor stored. */
export const TIME_TRAVEL = 'time travel'

/** The name of a commit that brings a server's answer to this client's own write, as opposed to someone else's edit. */
export const REPLY = 'reply'

export function describeCommit({ origin, changes, notes }: ChangeSet): Commit {
  return { ...notes, origin, patches: patchesOf(changes), inversePatches: patchesOf(changes, true).reverse() }
}

export function patchesOf(changes: readonly Change[], inverse = false): Patch[] {
  const patches: Patch[] = []
  for (const { table, row, before, after } of changes) {
    diff([table.schema.entity, indexIdOf(row.id)], inverse ? after : before, inverse ? before : after, patches)
  }
  return patches
}

/** Adds the patches that lead from one value to another. Undefined stands for absent. Values are copied. */
export function diff(path: Patch['path'], before: unknown, after: unknown, patches: Patch[]): void {
  if (before === after) return
  if (after === undefined) patches.push({ op: 'remove', path })
  else if (before === undefined) patches.push(copyInto({ op: 'add', path }, 'value', after))
  else if (before instanceof Marked || after instanceof Marked) diffMarked(path, before, after, patches)
  else if (isWalkable(before) && isWalkable(after)) {
    for (const name of Object.keys(after)) {
      const was = peekOwn(before, name)
      const is = peek(after, name)
      if (was !== is) diff([...path, name], was, is, patches)
    }
    for (const name of Object.keys(before)) {
      if (!Object.hasOwn(after, name)) patches.push({ op: 'remove', path: [...path, name] })
    }
  } else if (!equalValues(before, after)) patches.push(copyInto({ op: 'replace', path }, 'value', after))
}

function diffMarked(path: Patch['path'], before: unknown, after: unknown, patches: Patch[]): void {
  const elements = atomSeam.changes?.(before, after)
  if (elements) for (const [id, was, is] of elements) diff([...path, id], was, is, patches)
  else if (
    isWalkable(contentOf(before)) &&
    isWalkable(contentOf(after)) &&
    equalValues(markOf(before), markOf(after))
  ) {
    diff(path, contentOf(before), contentOf(after), patches)
  } else if (!equalValues(before, after)) patches.push(copyInto({ op: 'replace', path }, 'value', after))
}

/** An object with one of these names is replaced whole, so that no consumer of a path can reach a prototype. */
function isWalkable(value: unknown): value is Data {
  return isData(value) && !Object.hasOwn(value, '__proto__') && !Object.hasOwn(value, 'constructor')
}
