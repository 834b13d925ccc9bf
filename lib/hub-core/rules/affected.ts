import { valuesAt } from '../../model/hop-sides.js'
import type { SidePair } from '../../model/hop-sides.js'
import type { Task } from '../../protocol/task.js'
import type { RecordChange } from '../delta.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import { backwards, dataOf, each, finderAt, visitAt } from '../query/related.js'
import type { BeforeAndAfter } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import type { JoinedReads, JoinedStage } from './joined-reads.js'

/**
 * The serials of the records that may pass or fail a rule anew, because records that its joins read have changed.
 *
 * If a record's verdict has changed, some chain of joins leads from it to a changed record, before or after. Up to the
 * first changed record that chain is the same at both moments. So it is enough to walk the joins backwards as they are
 * now, from both versions of each changed record. A version that fails its own filters, as another user's membership
 * does, starts no walk, and so costs no read.
 */
export function* affectedBy(
  rule: JoinedReads,
  changes: readonly RecordChange[],
  space: BeforeAndAfter,
): Task<Set<number>> {
  const found = new Set<number>()
  const relevant = changes.filter(
    ({ entity, before, after }) =>
      rule.joinedEntities.includes(entity) && !(before && after && rule.ignores(before, after, entity)),
  )
  const versionsIn = (entity: string): SpaceRow[] =>
    relevant
      .filter((change) => change.entity === entity)
      .flatMap((change) => [rowBefore(change) ?? [], rowAfter(change) ?? []].flat())

  function* climb([hop, ...above]: readonly SidePair[], rows: readonly SpaceRow[]): Task<void> {
    const [near, far] = hop!
    const values = valuesAt(near, dataOf(rows))
    if (values.size === 0) return
    if (above.length > 0) return yield* visitAt(space.after, far, values, (next) => climb(above, next))
    for (const serial of (yield* finderAt(far, values)(space.after, Infinity))!) found.add(serial)
  }

  for (const place of relevant.length > 0 ? rule.places : []) {
    const way = backwards(place.hops)
    const [near, far] = way[0]!
    yield* climb(
      way,
      versionsIn(near.schema.root.entity).filter((row) => rule.mayPassAt(place.node, row)),
    )
    if (place.isThrough) {
      yield* climb(way.slice(1), yield* leadingToMatch(rule, place, versionsIn(far.schema.root.entity), space))
    }
  }
  return found
}

/** Of some pivots, those whose related record passes its filters, before or after. Another user's does not. */
function* leadingToMatch(
  rule: JoinedReads,
  { node, hops }: JoinedStage,
  pivots: readonly SpaceRow[],
  space: BeforeAndAfter,
): Task<SpaceRow[]> {
  if (pivots.length === 0) return []
  const [near, far] = hops.at(-1)!
  const matches: SpaceRow[] = []
  const note = each((row) => void (rule.mayPassAt(node, row) && matches.push(row)))
  for (const search of [space.before, space.after]) yield* visitAt(search, far, valuesAt(near, dataOf(pivots)), note)
  const tokens = valuesAt(far, dataOf(matches))
  return pivots.filter(({ data }) => [...valuesAt(near, [data]).keys()].some((token) => tokens.has(token)))
}
