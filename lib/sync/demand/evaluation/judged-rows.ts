import type { ListItem } from '../../../protocol/queries.js'
import { groupOf } from '../../../query/aggregate.js'
import type { Entry } from '../../../query/entry.js'
import { sameItems } from '../../../query/structural-sharing.js'
import { indexIdOf, tokenAt } from '../../../values/key.js'
import type { Place } from './place.js'

export interface JudgedRow {
  readonly entry: Entry
  /** Undefined if that depends on rows which the store does not hold. */
  readonly passes: boolean | undefined
}

/** One row of a list, as the answer knew it and as it is shown. Undefined where the list's parent does not lead to it. */
export interface RowPair {
  was: JudgedRow | undefined
  is: JudgedRow | undefined
}

/** A name for each item. A list of keys may hold one row twice, so repeats are numbered. */
export function namesOf(items: readonly ListItem[]): string[] {
  const counts = new Map<string, number>()
  return items.map((item) => {
    const name = JSON.stringify(item)
    return name + counts.set(name, (counts.get(name) ?? 0) + 1).get(name)
  })
}

export function itemOf({ branch }: Place, { row, via }: Entry): ListItem {
  const id = indexIdOf(row.id)
  return via ? [id, indexIdOf(tokenAt(via, branch!.through!.target.keyFields)!)] : id
}

export function groupAt({ isGrouped, node }: Place, { entry }: JudgedRow): string {
  return isGrouped ? groupOf(node, entry) : ''
}

/** Whether pending writes may have moved a row. If not, it is where the server says, whatever the client would judge. */
export function hasMoved(place: Place, { was, is }: RowPair): boolean {
  if (!was || !is || was.passes !== is.passes) return true
  return (
    was.passes !== false && (!sameItems(was.entry.keys, is.entry.keys) || groupAt(place, was) !== groupAt(place, is))
  )
}
