/**
 * One change to the store, in the shape of an immer patch. The path is `[entity, key, ...attribute]`, with the key as
 * text. A plain array is replaced as a whole.
 */
export interface Patch {
  readonly op: 'add' | 'replace' | 'remove'
  readonly path: (string | number)[]
  readonly value?: unknown
  /**
   * On an `add` that a link sends: the attributes whose values are only defaults. Those of a whole record are written
   * only if the record is created, and a single one only if the record lacks it. This member is not enumerable.
   */
  readonly defaults?: readonly string[] | undefined
  /**
   * On a `replace` that an increment has made: the amount. A hub adds it to the number that it has, and anyone else takes
   * `value`, which is the result. This member is not enumerable.
   */
  readonly by?: number | undefined
}

/** The length of a path that names a whole record. */
export const RECORD_PATH = 2

/** Whether a patch does this to a whole record. */
export function isWhole({ op, path }: Patch, wanted: Patch['op']): boolean {
  return op === wanted && path.length === RECORD_PATH
}
