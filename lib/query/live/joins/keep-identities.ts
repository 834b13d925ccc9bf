import type { StoredRecord } from '../../../model/record.js'
import { sourceOf } from '../../../model/source.js'
import type { Node } from '../../node.js'
import { sameItems, sameRow } from '../../structural-sharing.js'

/** The row of an earlier result that shows the same, or else the row itself. */
export function equalRowIn(before: unknown, row: StoredRecord, node: Node): StoredRecord {
  const pivotName = node.shown!.pivot?.name
  // A row that is the stored record itself already keeps its identity for as long as it is unchanged.
  if (!before || (pivotName === undefined && !sourceOf(row))) return row
  return ([before].flat() as StoredRecord[]).find((each) => sameRow(each, row, pivotName)) ?? row
}

/** A join's result that has been evaluated again, with each row that has not changed taken from the one before. */
export function keepIdentities(before: unknown, next: unknown, node: Node): unknown {
  if (typeof next !== 'object' || !next) return next
  if (!Array.isArray(next)) return equalRowIn(before, next as StoredRecord, node)
  const former = before as readonly unknown[]
  if (node.isBare && !node.shown!.pivot && !node.shown!.lens!.mayAlter) return sameItems(next, former) ? before : next
  const rows = [...next].map((row, at) => (row === former[at] ? row : equalRowIn(before, row, node)))
  return sameItems(rows, former) ? before : sameItems(rows, next) ? next : Object.freeze(rows)
}
