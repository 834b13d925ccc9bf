import { readField } from './read-field.js'
import type { Plucked } from './types.js'

/** The values of a field or a dotted path. Null and undefined are left out; 0, `''` and false are values. */
export function usePluck<T extends object, Path extends string>(rows: readonly T[], field: Path): Plucked<T, Path>[] {
  return readField(rows, field).filter((value) => value !== null && value !== undefined) as Plucked<T, Path>[]
}
