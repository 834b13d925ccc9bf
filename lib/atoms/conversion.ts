import { idsBetween } from '../patches/element-ids.js'
import { peek, put } from '../values/container.js'
import { freezeShown, freezeValue } from '../values/freeze.js'
import { isInstance } from '../values/instance.js'
import { isLeaf, isObject } from '../values/leaf.js'
import { Marked } from '../values/marks.js'
import { assertCanHold, valueForParent } from './adoption.js'
import type { Cell } from './cell.js'
import { cellOf } from './kinds.js'

type ValuePath = readonly (string | number)[]

/** A value that is ready to be stored, and the atoms in it that are to stand for its parts. */
export interface Converted {
  readonly stored: unknown
  /** Call it once the value is the member `name` of `parent`. */
  attach(parent: Cell, name: string): void
}

/** Finds the atoms in a value, and checks and copies the rest. Each atom is replaced by what `stand` returns for it. */
function replaceAtoms(
  value: unknown,
  stand: (cell: Cell, path: ValuePath) => unknown,
  keepsInstances = false,
): unknown {
  const copies = new Map<object, object>()
  const visit = (part: unknown, path: ValuePath): unknown => {
    const cell = cellOf(part)
    if (cell) return stand(cell, path)
    const isContainer =
      Array.isArray(part) || (isObject(part) && Object.prototype.toString.call(part) === '[object Object]')
    if (keepsInstances && isInstance(part)) return part
    // The walk stops at a repeat or a great depth, and leaves it to `freezeValue` to refuse such a value.
    if (!isContainer || path.length > 200) return part
    if (copies.has(part as object)) return copies.get(part as object)
    const copy = Array.isArray(part) ? [] : {}
    copies.set(part as object, copy)
    for (const [name, member] of Object.entries(part as object)) {
      Object.defineProperty(copy, name, { value: visit(member, [...path, name]), enumerable: true })
    }
    return copy
  }
  return (keepsInstances ? freezeShown : freezeValue)(visit(value, []) ?? null)
}

/**
 * A value with each atom in it replaced by that atom's value. Instances stay if it is meant for a record or its field.
 */
export function plainOf(value: unknown, meantFor?: Cell): unknown {
  return replaceAtoms(value, (cell) => cell.shown(), meantFor?.isRecord || meantFor?.isDeclared)
}

/** Turns arrays into lists at any depth. `holder` is the cell that the value is meant for. */
export function convert(values: readonly unknown[], holder: Cell): Converted[] {
  const found = new Map<string, Cell>()
  const counts = new Map<Cell, number>()
  const plain = values.map((value, at) =>
    replaceAtoms(value, (cell, path) => {
      assertCanHold(holder, cell)
      found.set(JSON.stringify([at, ...path]), cell)
      counts.set(cell, (counts.get(cell) ?? 0) + 1)
      return null
    }),
  )

  return plain.map((value, at) => {
    const adoptions: [names: readonly string[], cell: Cell][] = []
    const build = (part: unknown, path: ValuePath, names: readonly string[]): unknown => {
      const cell = part === null && found.get(JSON.stringify(path))
      if (cell) {
        adoptions.push([names, cell])
        return valueForParent(cell, counts.get(cell)! > 1)
      }
      if (!isObject(part) || isLeaf(part)) return part
      const ids = Array.isArray(part) ? idsBetween(undefined, undefined, part.length) : undefined
      const copy = ids ? [] : {}
      Object.keys(part).forEach((name, index) =>
        put(copy, name, build(peek(part, name), [...path, name], [...names, ids?.[index] ?? name])),
      )
      return ids ? new Marked({ ids }, Object.freeze(copy)) : Object.freeze(copy)
    }
    return { stored: build(value, [at], []), attach: (parent, name) => adoptAll(parent, name, adoptions) }
  })
}

function adoptAll(parent: Cell, name: string, adoptions: readonly [readonly string[], Cell][]): void {
  for (const [names, cell] of adoptions) {
    const path = [name, ...names]
    const holder = path.slice(0, -1).reduce<Cell | undefined>((above, each) => above?.child(each), parent)
    // A hook may have cancelled or changed the write.
    if (holder?.member(path.at(-1)!) !== undefined) holder!.adopt(path.at(-1)!, cell)
  }
}
