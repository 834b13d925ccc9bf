import type { COMPOSITE } from '../model/types.js'
import type { Direction } from '../query/plan.js'

/** How `useSortBy` compares text. `'SORT_FLAG_CASE'` ignores case. */
export type SortFlags = 'SORT_REGULAR' | 'SORT_FLAG_CASE'

/** A field, a function of the row, or several of them with directions. The lower-case name is Pinia ORM's. */
export type sorting<T> =
  | string
  | ((row: T) => unknown)
  | readonly (readonly [by: string | ((row: T) => unknown), direction?: Direction | ''])[]

/** The type at the end of a dotted path, without null. It is `unknown` where the row's type does not tell. */
export type Plucked<T, Path extends string> = T extends null | undefined
  ? never
  : Path extends keyof T
    ? unknown extends T[Path]
      ? unknown
      : NonNullable<T[Path]>
    : Path extends `${infer Head extends keyof T & string}.${infer Rest}`
      ? Plucked<T[Head], Rest>
      : unknown

/** The least or the greatest value at a path, or 0 if there is none. A field of unknown type is taken for a number. */
export type CollectionExtreme<T, Path extends string> = unknown extends Plucked<T, Path> ? number : Plucked<T, Path> | 0

/** A record's primary key, which is an array if the model's key is composite. */
export type PrimaryKeyOf<T> = typeof COMPOSITE extends keyof T ? (string | number)[] : string | number
