import { idsBetween } from '../patches/element-ids.js'
import { listOf, spliced } from '../patches/lists.js'
import { describeValue, InputError } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { Marked, markOf } from '../values/marks.js'
import { addMark, Atom, cell, checked, looksTheSame } from './atom.js'
import { convert, plainOf } from './conversion.js'
import { exposeMembers } from './member-access.js'
import { isNumber } from './scalars.js'
import { ATOM_RULES } from './shares.js'
import type { AtomOf } from './types.js'

type ValueOrAtom<E> = E | Atom<E>

/** A list of atoms. Each element has an identity, so edits made at once by two clients merge. */
export class Lst<E = unknown> extends Atom<readonly E[]> implements Iterable<AtomOf<E>> {
  readonly [index: number]: AtomOf<E>

  static {
    exposeMembers<Lst>(this.prototype, (list, name) => (/^\d+$/.test(name) ? list.at(Number(name)) : undefined))
  }

  constructor(items: readonly ValueOrAtom<E>[] = []) {
    super([])
    replace(this, 0, 0, Array.isArray(items) ? items : checked(undefined, items, 'an array', Array.isArray))
  }

  get length(): number {
    return idsOf(this).length
  }

  /** Returns the element at an index. A negative index counts from the end. */
  at(index: number): AtomOf<E> | undefined {
    const id = idsOf(this).at(index)
    return (id && cell(this).child(id)?.atom) as AtomOf<E> | undefined
  }

  /** Iterates over the elements, as atoms. */
  *[Symbol.iterator](): Iterator<AtomOf<E>> {
    for (const id of idsOf(this)) {
      const element = cell(this).child(id)
      if (element) yield element.atom as AtomOf<E>
    }
  }

  /** The position of an element, or of the first one with a value. It is -1 if there is none. */
  indexOf(item: ValueOrAtom<E>): number {
    const own = cell(this)
    const held = item instanceof Atom ? idsOf(this).findIndex((id) => own.children.get(id)?.atom === item) : -1
    if (held >= 0 || (item instanceof Atom && item._parents.length > 0)) return held
    const value = plainOf(item)
    return this.get().findIndex((element) => looksTheSame(element, value))
  }

  /** Replaces the whole list. Elements that are equal before and after keep their identity. */
  override set(value: readonly E[] | Atom<readonly E[]>): boolean {
    const items = checked(this, value, 'an array', Array.isArray)
    const own = cell(this)
    return own.change((stored) => {
      const list = listOf(stored)
      const before = list ? new Marked({ ...markOf(stored), ids: list.ids }, list.items) : stored
      const after = freezeOver(before, items, ATOM_RULES)
      if (after !== before) own.write(after)
    })
  }

  /** Adds items at the end, and returns the new length. */
  push(...items: ValueOrAtom<E>[]): number {
    return this.insert(this.length, items)
  }

  /** Adds items at the start, and returns the new length. */
  unshift(...items: ValueOrAtom<E>[]): number {
    return this.insert(0, items)
  }

  /** Inserts an item, or each of an array of them, and returns the new length. */
  insert(index: number, items: ValueOrAtom<E> | readonly ValueOrAtom<E>[]): number {
    replace(this, index, 0, Array.isArray(items) ? items : [items])
    return this.length
  }

  /** Removes the last element and returns it. */
  pop(): AtomOf<E> | undefined {
    return this.splice(-1, 1)[0]
  }

  /** Removes the first element and returns it. */
  shift(): AtomOf<E> | undefined {
    return this.splice(0, 1)[0]
  }

  /**
   * Removes and inserts elements, like an array's `splice`. It returns the removed ones, which keep their last values
   * and can be added again.
   */
  splice(start: number, count = Infinity, ...items: ValueOrAtom<E>[]): AtomOf<E>[] {
    return replace(this, start, count, items) as AtomOf<E>[]
  }

  /** Removes an element, or the first one with a value, and says whether there was one. */
  remove(item: ValueOrAtom<E>): boolean {
    const index = this.indexOf(item)
    return this.splice(Math.max(index, 0), index < 0 ? 0 : 1).length > 0
  }

  /** Removes every element. */
  clear(): void {
    this.splice(0)
  }
}

/** A list of numbers. */
export class Vec extends Lst<number> {
  constructor(items: readonly ValueOrAtom<number>[] = []) {
    super(items)
    addMark(this, { numbers: true })
  }
}

function idsOf(list: Atom): readonly string[] {
  return listOf(cell(list).read())?.ids ?? []
}

function replace(list: Atom, start: number, count: number, items: readonly unknown[]): unknown[] {
  const own = cell(list)
  let removed: unknown[] = []
  own.change((stored) => {
    if (!Number.isInteger(start) || !(Number.isInteger(count) || count === Infinity)) {
      throw new InputError(
        'BAD_VALUE',
        `${describeValue(Number.isInteger(start) ? count : start)} is no index or count. Give a whole number.`,
      )
    }
    if (!listOf(stored)) throw new InputError('BAD_VALUE', 'the list is null. Set an array first.')
    if (markOf(stored).numbers) for (const item of items) checked(undefined, item, 'a number', isNumber)
    const ids = idsOf(list)
    const from = start < 0 ? Math.max(0, ids.length + start) : Math.min(start, ids.length)
    const going = ids.slice(from, from + Math.max(0, count))
    if (going.length + items.length === 0) return

    const converted = convert(items, own)
    const fresh = idsBetween(ids[from - 1], ids[from + going.length], items.length)
    removed = going.map((id) => own.child(id)!.atom)
    for (const id of going) own.unlink(id)
    own.write(
      spliced(
        own.find(),
        from,
        going.length,
        fresh,
        converted.map((each) => each.stored),
      ),
    )
    fresh.forEach((id, at) => converted[at]!.attach(own, id))
  })
  return removed
}
