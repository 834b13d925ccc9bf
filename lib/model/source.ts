import { IS_RECORD } from '../values/instance.js'
import type { Data } from '../values/leaf.js'

const sources = new WeakMap<object, Readonly<Data>>()

/** The record in the stored form behind one that was read or made, or behind a plain copy such as `$toJson` gives. */
export function sourceOf(record: object): Readonly<Data> | undefined {
  return sources.get(record)
}

export function noteSource<T extends object>(copy: T, source: Readonly<Data> | undefined): T {
  if (source) sources.set(copy, source)
  return copy
}

export function inheritSource<T extends object>(copy: T, original: object): T {
  return noteSource(copy, sources.get(original))
}

/** A copy of a payload with some attributes laid over it. */
export function withAttributes(input: Data, attributes: Data): Data {
  return inheritSource({ ...input, ...attributes }, input)
}

const unsaved = new WeakSet<object>()

export function noteUnsaved(record: object): void {
  unsaved.add(record)
}

/** Whether a record is one that a read returned, as it is, and no copy that someone may have changed. */
export function isAsRead(record: object): boolean {
  return sourceOf(record) !== undefined && IS_RECORD in record && Object.isFrozen(record) && !unsaved.has(record)
}

/** Whether a payload was read from a store, or is a copy of such a record that remembers it. */
export function comesFromRead(record: object): boolean {
  return !unsaved.has(record) && (sourceOf(record) !== undefined || (IS_RECORD in record && Object.isFrozen(record)))
}

const filteredOut = new WeakMap<object, Set<string>>()

/** A read has shown a stored record with null for a relation that it filtered. A copy of that row may come back. */
export function noteFilteredOut(record: object, relation: string): void {
  filteredOut.set(record, (filteredOut.get(record) ?? new Set<string>()).add(relation))
}

export function wasFilteredOut(record: object, relation: string): boolean {
  return filteredOut.get(record)?.has(relation) ?? false
}
