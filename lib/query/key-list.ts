import type { Schema } from '../model/schema.js'
import { tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { KeyFilter } from './stages.js'

/** The key of rows whose model is unknown. */
export const PLAIN_ROWS = { entity: 'rows', keyFields: ['id'] }

export function idsOf({ value, single }: KeyFilter, schema: Pick<Schema, 'entity' | 'keyFields'>): Token[] {
  if (single) return namesNothing(value) ? [] : [tokenOfKey(schema, value)]
  return [
    ...new Set(
      keysIn(value, schema)
        .filter((key) => !namesNothing(key))
        .map((key) => tokenOfKey(schema, key)),
    ),
  ]
}

/** Whether an argument is several keys. For a composite key, `[1, 2]` is one key and `[[1, 2]]` a list. */
export function isKeyList(value: unknown, { keyFields }: Pick<Schema, 'keyFields'>): value is Iterable<unknown> {
  if (value instanceof Set) return true
  if (!Array.isArray(value)) return false
  const isWholeKey = (part: unknown): boolean =>
    Array.isArray(part) || (typeof part === 'string' && /^\[.*,.*\]$/s.test(part))
  return keyFields.length === 1 || value.every(isWholeKey)
}

export function keysIn(value: unknown, schema: Pick<Schema, 'keyFields'>): unknown[] {
  return isKeyList(value, schema) ? [...value] : [value]
}

/** Null, undefined and NaN are what a missing route parameter becomes. They are no error, and no record has them. */
function namesNothing(key: unknown): boolean {
  return Array.isArray(key) ? key.some(namesNothing) : key === null || key === undefined || key !== key
}
