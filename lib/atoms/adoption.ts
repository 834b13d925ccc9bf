import { InputError } from '../values/errors.js'
import { contentOf, Marked, markOf } from '../values/marks.js'
import type { Cell } from './cell.js'
import { AtomError } from './errors.js'
import type { RecordCell } from './record-cell.js'
import { shareFrom } from './shares.js'

export function assertCanHold(holder: Cell, cell: Cell): void {
  if (cell.store && holder.store && cell.store !== holder.store) {
    throw new AtomError('OTHER_STORE', 'the model belongs to another store. Add its value instead.', holder.place)
  }
  const above = new Set([holder])
  for (const each of above) for (const parent of each.parents()) above.add(parent)
  if (above.has(cell)) {
    throw new InputError('CYCLIC_VALUE', 'a model cannot hold itself or one of its parents. Store a key.')
  }
}

/** A cell's value for a new parent to hold. If it is going to have several, it is marked as shared first. */
export function valueForParent(cell: Cell, repeated: boolean): unknown {
  if (cell.isRecord) return (cell as RecordCell).copy()
  const stored = cell.read()
  if (cell.shareId !== undefined || (cell.parentRefs.length === 0 && !repeated)) return stored
  const share = shareFrom(cell.place)
  const shared = new Marked({ ...markOf(stored), share }, contentOf(stored))
  cell.store?.claim(share, cell)
  if (cell.find() === undefined) cell.last = shared
  else cell.change(() => cell.write(shared))
  return shared
}
