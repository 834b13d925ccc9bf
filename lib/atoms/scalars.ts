import { memberAt } from '../patches/members.js'
import { incrementOf } from '../tables/intents.js'
import { describeValue, InputError } from '../values/errors.js'
import { contentOf, markOf } from '../values/marks.js'
import { addMark, Atom, cell, checked } from './atom.js'

export const isNumber = (value: unknown): boolean => typeof value === 'number' && !Number.isNaN(value)
const isText = (value: unknown): boolean => typeof value === 'string'
const isBoolean = (value: unknown): boolean => typeof value === 'boolean'

/** An atom that holds a number. */
export class Val extends Atom<number> {
  constructor(value: number = 0) {
    super(checked(undefined, value, 'a number', isNumber))
  }

  override set(value: number | Atom<number>): boolean {
    return super.set(checked(this, value, 'a number', isNumber))
  }

  /** Adds to the number. On a hub, the amounts that several clients add at the same time all count. */
  add(amount: number): boolean {
    const by = checked<number>(undefined, amount, 'a number', isNumber)
    const add = (): boolean => this.set(this.get() + by)
    const own = cell(this)
    const { location, store } = own
    if (!location || !store) return add()
    const { table, row, path } = location
    const count = (): unknown => contentOf(memberAt(row.record, path))
    return store.database.transact(() => {
      const [from, hasChanged] = [count(), add()]
      store.database.noteIncrement(table, row, incrementOf(path, from, count(), by))
      return hasChanged
    })
  }
}

/** An atom that holds a boolean. */
export class Bool extends Atom<boolean> {
  constructor(value: boolean = false) {
    super(checked(undefined, value, 'a boolean', isBoolean))
  }

  override set(value: boolean | Atom<boolean>): boolean {
    return super.set(checked(this, value, 'a boolean', isBoolean))
  }

  /** Switches between true and false. */
  toggle(): boolean {
    return this.set(!this.get())
  }
}

/** An atom that holds a string. */
export class Str extends Atom<string> {
  constructor(value: string = '') {
    super(checked(undefined, value, 'a string', isText))
  }

  override set(value: string | Atom<string>): boolean {
    return super.set(checked(this, value, 'a string', isText))
  }

  get length(): number {
    return this.get()?.length ?? 0
  }
}

/** The least and the greatest value of a `ConstrainedVal`. */
export interface Bounds {
  readonly min?: number
  readonly max?: number
}

/** A number that is kept between `min` and `max`. Every write is clamped, including a repository's. */
export class ConstrainedVal extends Val {
  constructor(value: number = 0, { min = -Infinity, max = Infinity }: Bounds = {}) {
    super(value)
    if (!isNumber(min) || !isNumber(max) || min > max) {
      throw new InputError(
        'BAD_VALUE',
        `${describeValue(min)} to ${describeValue(max)} is no range. Give a min that is at most the max.`,
      )
    }
    addMark(this, { min, max })
  }

  get min(): number {
    return markOf(cell(this).read()).min ?? -Infinity
  }

  get max(): number {
    return markOf(cell(this).read()).max ?? Infinity
  }
}
