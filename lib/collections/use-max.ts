import { extreme } from './extreme.js'
import type { CollectionExtreme } from './types.js'

/** The greatest number, numeric text, date or cast object in a field, as the row holds it. It is 0 if there is none. */
export function useMax<T extends object, Path extends string>(
  rows: readonly T[],
  field: Path,
): CollectionExtreme<T, Path> {
  return extreme(rows, field, 1) as CollectionExtreme<T, Path>
}
