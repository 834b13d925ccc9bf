import { noteFilteredOut } from '../model/provenance.js'
import { blankOf, copyAttributes } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { sourceOf, stampSource } from '../model/source.js'
import type { Lens } from '../model/visibility.js'
import { assign, holdsLeavesOrMarks, put } from '../values/container.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import type { Entry } from './entry.js'

/** How a row is shown: through a lens, with its pivot, and with the results of some joins. */
export interface Projection {
  readonly lens: Pick<Lens, 'show' | 'alters' | 'mayAlter'> | undefined
  readonly pivot: { readonly name: string; readonly lens: Lens } | undefined
  readonly slots: readonly number[]
  /** The names of the slots' relations, then the pivot's. */
  readonly names: readonly string[]
  /** Makes an empty row of the query's own model, which is the class of most rows. */
  readonly Blank: (new () => Data) | undefined
  /** Whether the rows go to the user, and not only to filters. */
  readonly isShown: boolean
  /** The relations that are loaded under a filter, which may make them null. */
  readonly constrained: readonly string[]
  /** Whether they are a store's query's own rows, and not joined ones. */
  readonly isTop: boolean
}

export function project(
  { lens, pivot, slots, names, Blank, isShown, isTop, constrained }: Projection,
  { record, via }: Entry,
  joined: readonly unknown[],
): StoredRecord {
  const base = lens ? lens.show(record) : record
  if (names.length === 0) return base
  const row = Blank && base.constructor === Blank.prototype.constructor ? new Blank() : blankOf(base)
  // By its source, a later operator finds a top row's store, and a save knows that a read has made a relation null.
  const source = lens?.alters(record) ? sourceOf(base) : isShown && (isTop || hasNull(joined, slots)) && record
  if (source) stampSource(row, source)
  copyAttributes(row, base, names)
  for (let at = 0; at < slots.length; at++) {
    const value = joined[slots[at]!]
    if (value !== undefined) attach(row, names[at]!, value)
    if (value === null && constrained.includes(names[at]!)) noteFilteredOut(sourceOf(record) ?? record, names[at]!)
  }
  if (pivot) attach(row, pivot.name, pivot.lens.show(via!))
  return Object.freeze(row)
}

/** A joined value is never a leaf itself, so most of what `put` looks at need not be. */
function attach(row: Data, name: string, value: unknown): void {
  if (isObject(value) && !Array.isArray(value) && holdsLeavesOrMarks(value)) put(row, name, value)
  else assign(row, name, value)
}

function hasNull(joined: readonly unknown[], slots: readonly number[]): boolean {
  for (let at = 0; at < slots.length; at++) if (joined[slots[at]!] === null) return true
  return false
}
