import { memberNames } from '../patches/members.js'
import { isData } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { Atom, cell, checked } from './atom.js'
import type { Cell } from './cell.js'
import { convert } from './conversion.js'
import { AtomError } from './errors.js'
import { cellOf } from './kinds.js'
import { exposeMembers } from './member-access.js'
import type { AnyAtom, Atoms } from './types.js'

/** An object whose attributes are atoms. Read one as a property, or with `attr` if a method has its name. */
export class Obj<T extends object = Record<string, unknown>> extends Atom<T> {
  static {
    exposeMembers<Obj>(this.prototype, (obj, name) => cell(obj).child(name)?.atom)
  }

  constructor(attributes: object = {}) {
    super({} as T)
    putAll(cell(this), entriesOf(attributes), true, () => undefined)
  }

  /** Returns the atom of an attribute, or undefined if there is none with that name. */
  attr(name: string): AnyAtom | undefined {
    return cell(this).child(name)?.atom as AnyAtom | undefined
  }

  /** The names of the attributes. */
  get _attribute_names(): string[] {
    return [...memberNames(cell(this).read())]
  }

  /** Replaces all the attributes with these. Those that stay keep their atom types. */
  override set(value: T | Atom<T>): boolean {
    return super.set(checked(this, value, 'an object', isData))
  }

  /**
   * Adds attributes in one commit. With `signal_change` false, the change is not sent until the next batch or flush.
   */
  add_attr<A extends object>(attributes: A, signal_change?: boolean): this & Atoms<A>
  add_attr<A extends object>(attributes: A, value: undefined, signal_change: boolean): this & Atoms<A>
  add_attr<Name extends string, V>(name: Name, value: V, signal_change?: boolean): this & Atoms<Record<Name, V>>
  add_attr(subject: unknown, value?: unknown, signal?: boolean): this {
    const own = cell(this)
    const single = typeof subject === 'string'
    putAll(
      own,
      single ? [[subject, value]] : entriesOf(subject),
      single ? signal : (signal ?? value) !== false,
      (name) => {
        if (own.member(name) === undefined) return
        throw new AtomError(
          'ATTRIBUTE_EXISTS',
          `${describeValue(name)} exists already. Replace it with mod_attr.`,
          own.place,
        )
      },
    )
    return this
  }

  /** Replaces an attribute, or adds it, in one commit. The type may change. */
  mod_attr(name: string, value: unknown, signal_change = true): void {
    putAll(cell(this), [[name, value]], signal_change, () => undefined)
  }

  /** Removes an attribute. It throws `NO_ATTRIBUTE` if there is none with that name. */
  rem_attr(name: string, signal_change = true): void {
    const own = cell(this)
    own.change(() => {
      const child = own.child(name)
      if (!child) {
        throw new AtomError('NO_ATTRIBUTE', `there is no attribute ${describeValue(name)} to remove.`, own.place)
      }
      own.unlink(name)
      own.writeMembers([[name, undefined]])
    }, signal_change)
  }
}

function entriesOf(attributes: unknown): [string, unknown][] {
  if (isData(attributes) && !cellOf(attributes)) {
    return Object.entries(attributes as Data).filter(([, value]) => value !== undefined)
  }
  throw new AtomError(
    'BAD_ATTRIBUTE',
    `${describeValue(attributes)} names no attributes. Give a name and a value, or an object of them.`,
  )
}

function putAll(
  own: Cell,
  entries: readonly (readonly [string, unknown])[],
  signal: boolean | undefined,
  check: (name: string) => void,
): void {
  own.change(() => {
    for (const [name] of entries) check(name)
    const converted = convert(
      entries.map(([, value]) => value),
      own,
    )
    for (const [name] of entries) own.unlink(name)
    own.writeMembers(entries.map(([name], at) => [name, converted[at]!.stored]))
    entries.forEach(([name], at) => converted[at]!.attach(own, name))
  }, signal)
}
