import { defer, distinctUntilChanged, map } from 'rxjs'
import type { Observable } from 'rxjs'
import { sameOrigin } from '../model/conversion.js'
import { mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { describeValue, InputError } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { isInstance } from '../values/instance.js'
import { contentOf, Marked, markOf, withMark } from '../values/marks.js'
import type { Mark } from '../values/marks.js'
import { looksUnchanged } from '../values/plain-json.js'
import { Cell } from './cell.js'
import { plainOf } from './conversion.js'
import { bind, cellOf, KINDS, typeNameOf } from './kinds.js'
import { ATOM_RULES } from './shares.js'

/**
 * A single value that you can read, set and watch. An atom that you construct holds its own value. Once it is added to
 * a record, it reads and writes that record in the store.
 */
export class Atom<T = unknown> {
  /** The name under which a subclass is stored. The default is the class's name, which a minifier may change. */
  declare static type?: string

  constructor(value: T = null as T) {
    bind(new Cell(this, withMark({ type: typeNameOf(new.target) }, plainOf(value)), KINDS))
  }

  /** Returns the value, frozen. If the attribute has been removed from its record, this is its last value. */
  get(): T {
    return cell(this).shown() as T
  }

  /** Sets the value, and returns whether it changed. */
  set(value: T | Atom<T>): boolean {
    const own = cell(this)
    return own.change((stored) => own.write(freezeOver(stored, plainOf(value, own), ATOM_RULES, isInstance)))
  }

  /** Whether this atom's value deeply equals another value, or the value of another atom. */
  equals(other: unknown): boolean {
    return looksTheSame(this.get(), plainOf(other, cell(this)))
  }

  /**
   * Emits the value now and after each commit that changes it. It completes when the atom is removed from its last
   * parent.
   */
  get value$(): Observable<T> {
    const own = cell(this)
    return defer(
      () => own.store?.database.stream((subscriber) => own.stored$().subscribe(subscriber)) ?? own.stored$(),
    ).pipe(
      map((stored) => own.shown(stored) as T),
      distinctUntilChanged<T>(looksTheSame),
    )
  }

  /** The atoms that hold this one. */
  get _parents(): Atom[] {
    return cell(this)
      .parents()
      .map(({ atom }) => atom as Atom)
  }

  /** Runs once, after the commit that removes the atom from its last parent. Override it to clean up. */
  destructor(): void {}

  /** Returns the value, so that `JSON.stringify` works on an atom. */
  toJSON(): T {
    return this.get()
  }
}

/** Whether two values are equal but for their marks. */
export function looksTheSame(a: unknown, b: unknown): boolean {
  return a === b || sameOrigin(a, b) || looksUnchanged(a, b) || equalValues(mutableCopy(a), mutableCopy(b))
}

export function cell(atom: Atom): Cell {
  return cellOf(atom)!
}

/** Adds to the mark of an atom that is being constructed. */
export function addMark(atom: Atom, mark: Mark): void {
  const own = cell(atom)
  const stored = own.read()
  own.write(freezeOver(new Marked({ ...markOf(stored), ...mark }, contentOf(stored)), own.shown(), ATOM_RULES))
}

/** The plain value, if it has the atom's type. A declared field accepts any type, because it has casts of its own. */
export function checked<T>(
  atom: Atom | undefined,
  given: unknown,
  expected: string,
  test: (value: unknown) => boolean,
): T {
  const own = atom && cell(atom)
  const value = plainOf(given, own)
  if (test(value) || own?.isDeclared) {
    return value as T
  }
  const reason = `${describeValue(value)} is not ${expected}. Send ${expected}, or change the type with mod_attr.`
  throw new InputError('BAD_VALUE', reason, own?.place)
}
