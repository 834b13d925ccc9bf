import type { Model } from '../model/model.js'
import { assertRows } from './read-field.js'
import type { CollectionExtreme, Plucked, PrimaryKeyOf, SortFlags, sorting } from './types.js'
import { useGroupBy } from './use-group-by.js'
import { useKeys } from './use-keys.js'
import { useMax } from './use-max.js'
import { useMin } from './use-min.js'
import { usePluck } from './use-pluck.js'
import { useSortBy } from './use-sort-by.js'
import { useSum } from './use-sum.js'

/** The helpers, bound to one collection. Each may be destructured. */
export interface UseCollect<T = Model> {
  /** Adds up a field. See {@link useSum}. */
  sum(field: string): number
  /** Returns the least value of a field. See {@link useMin}. */
  min<Path extends string>(field: Path): CollectionExtreme<T, Path>
  /** Returns the greatest value of a field. See {@link useMax}. */
  max<Path extends string>(field: Path): CollectionExtreme<T, Path>
  /** Returns the values of a field. See {@link usePluck}. */
  pluck<Path extends string>(field: Path): Plucked<T, Path>[]
  /** Groups the rows by one or more fields. See {@link useGroupBy}. */
  groupBy(fields: string | readonly string[]): Record<string, T[]>
  /** Returns a sorted copy. See {@link useSortBy}. */
  sortBy(sort: sorting<T>, flags?: SortFlags): T[]
  /** Returns the primary key of each record. See {@link useKeys}. */
  keys(): PrimaryKeyOf<T>[]
}

/** Binds the collection helpers to an array of rows, as in `useCollect(posts).sum('score')`. */
export function useCollect<T extends object = Model>(rows: readonly T[]): UseCollect<T> {
  assertRows(rows)
  return {
    sum: (field) => useSum(rows, field),
    min: (field) => useMin(rows, field),
    max: (field) => useMax(rows, field),
    pluck: (field) => usePluck(rows, field),
    groupBy: (fields) => useGroupBy(rows, fields),
    sortBy: (sort, flags) => useSortBy(rows, sort, flags),
    keys: () => useKeys(rows as readonly object[] as readonly Model[]) as PrimaryKeyOf<T>[],
  }
}
