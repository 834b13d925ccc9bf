import { isData, peek, peekOwn } from '../values/container.js'
import { copyInto } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import type { Data } from '../values/leaf.js'
import { atomSeam, contentOf, Marked, markOf } from '../values/marks.js'
import type { Patch } from './patch.js'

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
