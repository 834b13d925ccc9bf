import { InputError } from '../values/errors.js'
import { freezeStored } from '../values/freeze.js'
import { isTypedArray } from '../values/leaf.js'
import type { NativeArray } from '../values/leaf.js'
import { contentOf, markOf, withMark } from '../values/marks.js'
import { addMark, Atom, cell, checked } from './atom.js'

/** A native typed array, which changes and syncs as one value. `get` gives a copy. */
export class TypedArray<A extends NativeArray = NativeArray> extends Atom<A> {
  constructor(array: A = new Float64Array() as A, shape?: readonly number[]) {
    super(checked(undefined, array, 'a typed array', isTypedArray))
    if (shape) addMark(this, { shape: fitting(shape, array.length) })
  }

  /** Replaces the array. If the atom has a shape and the length changes, give the new shape too. */
  override set(value: A | Atom<A>, shape?: readonly number[]): boolean {
    const array = checked<A>(this, value, 'a typed array', isTypedArray)
    const own = cell(this)
    return own.change((stored) => {
      const wanted = shape ?? markOf(stored).shape
      const mark = { ...markOf(stored), shape: wanted && fitting(wanted, array.length) }
      own.write(freezeStored(withMark(mark, array), stored))
    })
  }

  get length(): number {
    return (contentOf(cell(this).read()) as A | null)?.length ?? 0
  }

  /** The size of each dimension. It is `[length]` if none was given, or a repository has written another length. */
  get shape(): number[] {
    const { shape } = markOf(cell(this).read())
    return fits(shape, this.length) ? [...shape!] : [this.length]
  }
}

function fits(shape: readonly number[] | undefined, length: number): boolean {
  return (
    Array.isArray(shape) &&
    shape.every((size) => Number.isInteger(size) && size >= 0) &&
    shape.reduce((a, b) => a * b, 1) === length
  )
}

function fitting(shape: readonly number[], length: number): number[] {
  if (fits(shape, length)) return [...shape]
  throw new InputError(
    'BAD_VALUE',
    `the shape [${shape}] does not hold ${length} items. Give sizes whose product is the length.`,
  )
}
