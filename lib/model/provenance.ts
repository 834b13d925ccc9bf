import { IS_RECORD } from '../values/instance.js'
import { sourceOf } from './source.js'

// Where a payload comes from: a read, `make`, or the user's own hand. A save needs that to tell what was changed.

const unsaved = new WeakSet<object>()

export function noteUnsaved(record: object): void {
  unsaved.add(record)
}

const newlyKeyed = new WeakSet<object>()

/** `make` or a constructor has generated the key of this record. */
export function noteGeneratedKey(record: object): void {
  newlyKeyed.add(sourceOf(record) ?? record)
}

/** Whether a payload is such a record. It says so only once, since a server may have the record after its first save. */
export function takeGeneratedKey(record: object): boolean {
  return newlyKeyed.delete(sourceOf(record) ?? record)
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
