import { DefinitionError } from '../model/errors.js'
import { isData } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { isTypedArray } from '../values/leaf.js'
import { contentOf, markOf } from '../values/marks.js'
import { Cell } from './cell.js'
import type { AtomKinds } from './cell-contracts.js'

export type KindName = 'Atom' | 'Val' | 'Str' | 'Bool' | 'Obj' | 'Lst' | 'Vec' | 'ConstrainedVal' | 'TypedArray'

interface Owner {
  destructor(): void
}
type AtomClass = abstract new (...args: never[]) => Owner

const builtIn = new Map<KindName, AtomClass>()
const subclasses = new Map<string, AtomClass>()
const cells = new WeakMap<object, Cell>()

const BY_TYPE: Readonly<Record<string, KindName>> = { number: 'Val', string: 'Str', boolean: 'Bool' }

/** Registers the built-in classes. Containers make atoms of every class, so importing them here would form a circle. */
export function defineKinds(classes: Readonly<Record<KindName, AtomClass>>): void {
  for (const [name, kind] of Object.entries(classes)) builtIn.set(name as KindName, kind)
}

/** The name under which a subclass is stored, or undefined for a built-in class. */
export function typeNameOf(kind: AtomClass): string | undefined {
  if ([...builtIn.values()].includes(kind)) return undefined
  const name = Object.hasOwn(kind, 'type') ? String((kind as { type?: unknown }).type) : kind.name
  subclasses.set(name, kind)
  return name
}

/**
 * Registers your atom subclasses, so that stored values are restored as instances of them. Constructing one also
 * registers it.
 */
export function registerAtoms(...classes: (new () => Owner)[]): void {
  for (const kind of classes) {
    if (kind?.prototype instanceof builtIn.get('Atom')!) typeNameOf(kind)
    else {
      throw new DefinitionError(
        'BAD_DEFINITION',
        `${describeValue(kind)} is no atom class. Extend Obj, Val or their kin.`,
      )
    }
  }
}

export function cellOf(value: unknown): Cell | undefined {
  return cells.get(value as object)
}

export function bind<C extends Cell>(cell: C): C {
  cells.set(cell.atom, cell)
  return cell
}

function kindOf(stored: unknown, declared: string | undefined): AtomClass {
  const [content, { min, max, numbers }] = [contentOf(stored), markOf(stored)]
  let name = BY_TYPE[content === null ? (declared ?? '') : typeof content] ?? 'Atom'
  if ((min ?? max) !== undefined) name = 'ConstrainedVal'
  else if (Array.isArray(content)) name = numbers ? 'Vec' : 'Lst'
  else if (isTypedArray(content)) name = 'TypedArray'
  else if (isData(content)) name = 'Obj'
  return builtIn.get(name)!
}

function subclassOf(stored: unknown, base: AtomClass): AtomClass | undefined {
  const subclass = subclasses.get(markOf(stored).type!)
  return subclass?.prototype instanceof base ? subclass : undefined
}

export const KINDS: AtomKinds<Cell> = {
  create(stored, declared) {
    const base = kindOf(stored, declared)
    const subclass = subclassOf(stored, base) as (new () => Owner) | undefined
    // A subclass is constructed, so that its own fields are set. The stored value replaces the one that it was
    // constructed with.
    return bind(new Cell(subclass ? new subclass() : Object.create(base.prototype), stored, KINDS))
  },

  adapt({ atom, isRecord }, stored, declared) {
    if (isRecord) return markOf(stored).share !== undefined
    if (contentOf(stored) === null) return true
    const base = kindOf(stored, declared)
    const type = typeNameOf(atom.constructor as AtomClass)
    if (type !== undefined) return type === markOf(stored).type && atom instanceof base
    if (atom.constructor === base) return !subclassOf(stored, base)
    // A declared field, or an attribute that held null, stays the same attribute whatever it comes to hold.
    if (declared === undefined && atom.constructor !== builtIn.get('Atom')) return false
    Object.setPrototypeOf(atom, base.prototype)
    return true
  },
}
