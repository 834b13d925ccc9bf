import { equalValues } from '../values/equality.js'
import type { Column } from './column.js'

/** A generated default cannot be made again to compare it, but most often it is an empty list or object. */
export function looksLikeDefault(column: Column, value: unknown): boolean {
  return column.isDefault(value) || equalValues(value, []) || equalValues(value, {})
}
