import type { NativeArray } from '../values/leaf.js'
import type { Atom } from './atom.js'
import type { Lst } from './lst.js'
import type { Obj } from './obj.js'
import type { Bool, ConstrainedVal, Str, Val } from './scalars.js'
import type { TypedArray } from './typed-array.js'

/** The atom that stands for a value of type `V`. */
export type AtomOf<V> = unknown extends V
  ? AnyAtom
  : [V] extends [Atom]
    ? V
    : [V] extends [number]
      ? Val
      : [V] extends [string]
        ? Str
        : [V] extends [boolean]
          ? Bool
          : [V] extends [NativeArray]
            ? TypedArray<V>
            : [V] extends [readonly (infer E)[]]
              ? Lst<[E] extends [never] ? unknown : E>
              : [V] extends [Date]
                ? Atom<V>
                : [V] extends [object]
                  ? Obj<V> & Atoms<V>
                  : Atom<V>

/** The attributes of `A` as atoms. One that is named like a method is reached through `attr`. */
export type Atoms<A> = { readonly [K in keyof A as Exclude<K, keyof Obj>]: AtomOf<A[K]> }

type Extras<A> = Omit<A, keyof Atom>

/** An attribute whose type is not known until run time. It offers the methods of every kind. */
export type AnyAtom = AnyMethods & AnyAttributes

interface AnyMethods
  extends Atom, Extras<Obj>, Extras<ConstrainedVal>, Extras<Bool>, Extras<Lst>, Pick<TypedArray, 'shape'> {}

export interface AnyAttributes {
  readonly [name: string]: AnyAtom
}
