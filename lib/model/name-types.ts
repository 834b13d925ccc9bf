import type { MayHavePivot, QueryLoads, Searched } from './loaded-types.js'
import type { FieldName, FieldValue, HoldsRecords, IsOpaque, RelationName } from './types.js'
import type { Callable } from './value-types.js'

// A name is checked by walking the one literal that was given. Listing the paths that a model has would take a time
// that grows exponentially with the number of related models.

/**
 * Any text, and the names of a `T` that is still generic. A method whose other types do not depend on the name takes
 * `K extends string` instead: only with a constraint free of `T` can it be called on a union of repositories.
 */
export type FieldText<T> = FieldName<T> | (string & {})
export type RelationText<T> = RelationName<T> | (string & {})

/** `K` if it is a `string` variable, of which the types can tell nothing. */
export type IfVariable<K> = string extends K ? K : never

/**
 * `Then`, except in generic code, where nothing can be assigned to it. There a call falls to the next overload, which
 * keeps the row type as it is, because the compiler could not tell what a load adds.
 */
export type IfResolved<T, K, Then> = [T, K] extends [object, string | number] ? Then : never

/** A field's name, a path that leads somewhere, or a `string` variable. */
export type FieldArgument<T, K, L = QueryLoads> =
  NoInfer<FieldName<T>> | (K extends string ? ([PathValue<Searched<T, L>, K>] extends [never] ? never : K) : never)

/** A relation's name, or a `string` variable. */
export type RelationArgument<T, K> = NoInfer<RelationName<T>> | IfVariable<K>

/** The value of a field or at the end of a path. Written as an index, it is still a `T[K]` while `K` is generic. */
export type ValueAt<T, K extends PropertyKey, Dropped = never> = T extends unknown
  ? (T & { [Name in K]: Name extends keyof T ? unknown : Exclude<PathValue<T, Name>, Dropped> })[K]
  : never

/** The least or greatest value of a field or a path. Records in which the path ends on nothing do not count. */
export type Extreme<T, K extends PropertyKey> = ValueAt<T, K, undefined> | null

/** The value that a path leads to from a record, or never if it leads nowhere. */
type PathValue<T, P> = T extends unknown
  ? string extends P
    ? unknown
    : IsOpaque<T> extends true
      ? unknown
      : P extends `${infer Head}.${infer Rest}`
        ? Head extends keyof T
          ? OrMissing<T[Head], BelowField<T[Head], Rest>>
          : Head extends 'pivot'
            ? unknown
            : keyof MayHavePivot extends keyof T
              ? unknown
              : never
        : never
  : never

type BelowField<V, P> =
  HoldsRecords<V> extends true
    ? NonNullable<V> extends readonly unknown[]
      ? P extends 'length'
        ? number
        : never
      : P extends FieldName<NonNullable<V>>
        ? FieldValue<NonNullable<V>, P>
        : PathValue<NonNullable<V>, P>
    : BelowValue<V, P>

type BelowValue<V, P> = unknown extends V
  ? unknown
  : P extends `${infer Head}.${infer Rest}`
    ? OrMissing<MemberOf<V, Head>, BelowValue<MemberOf<V, Head>, Rest>>
    : MemberOf<V, P>

type MemberOf<V, Name> = V extends string
  ? Name extends 'length'
    ? number
    : never
  : V extends readonly (infer Member)[]
    ? Name extends 'length'
      ? number
      : Name extends keyof V & `${number}`
        ? V[Name]
        : Name extends `${number}`
          ? Member | undefined
          : never
    : V extends ReadonlyMap<unknown, infer Member>
      ? Name extends 'size'
        ? number
        : Member | undefined
      : V extends Callable
        ? never
        : V extends object
          ? PropertyOf<V, Name>
          : never

type PropertyOf<V, Name> = string extends Name
  ? unknown
  : [keyof V] extends [never]
    ? unknown
    : Name extends keyof V
      ? Exclude<V[Name], Callable>
      : Name extends `${infer Index extends number & keyof V}`
        ? V[Index]
        : never

/** A path through something that may be null may end on nothing. */
type OrMissing<Parent, V> = [V] extends [never] ? never : V | (Parent extends null | undefined ? undefined : never)
