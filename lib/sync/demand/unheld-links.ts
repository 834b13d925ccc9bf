import { WriteError } from '../../model/errors.js'
import { keyOf } from '../../model/record.js'
import type { StoredRecord } from '../../model/record.js'
import type { BoundRelation } from '../../model/schema.js'
import { listName, placesOf } from '../../protocol/queries.js'
import type { JoinQuery } from '../../protocol/queries.js'
import { joinToken } from '../../query/join.js'
import { dependentsOf, foreignKey } from '../../repository/linking.js'
import { nameInTable } from '../../tables/table.js'
import type { Unlinking } from '../../tables/table.js'
import { tokenAt } from '../../values/key.js'
import { isBeingCreated } from '../rebase/creations.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { Answers, KnownAnswer } from './answers.js'

/**
 * Sees to the children and pivots that a write is to take out of a relation, and that the store may not hold. A pivot
 * whose key is the pair that it links is deleted by that key. For any other it throws, rather than leave it in place.
 */
export function unlinkUnheld(state: OptimisticState, answers: Answers, unlinking: Unlinking): void {
  const { database } = state
  const { relation, targets } = unlinking
  const owner = unlinking.owner.record!
  if (database.origin !== 'local' || isNew(state, unlinking)) return
  if ([...answers.values()].some((answer) => listsWhole(answer, relation, owner))) return
  const { table, rows } = dependentsOf(database, relation, owner)!
  const { through, hop } = relation.paths[0]!
  const unlinks = (target: StoredRecord): boolean => {
    if (!through) return !!table.byKey.rowOfPayload(target)
    const id = tokenAt({ ...foreignKey(through, owner), ...foreignKey(hop, target) }, table.schema.keyFields)
    if (id === undefined) return rows.some(({ record }) => tokenAt(record!, hop.from) === tokenAt(target, hop.to))
    table.writeUnheld!(through.target, id, 'delete')
    return true
  }
  if (targets?.every(unlinks)) return
  throw new WriteError(
    'NOT_FOUND',
    `the store may not hold all of this relation. Fetch it first, with include('${relation.name}') and no filter.`,
    { entity: relation.owner.entity, key: keyOf(relation.owner, owner), field: relation.name },
  )
}

/** Whether the owner is being created here, so that it has only the links that were made here too. */
function isNew({ database, records }: OptimisticState, { relation, owner }: Unlinking): boolean {
  const pending = records.byName.get(nameInTable(database.table(relation.owner), owner.id))
  return pending ? !pending.confirmed : isBeingCreated(owner)
}

function listsWhole({ query, lists }: KnownAnswer, relation: BoundRelation, owner: StoredRecord): boolean {
  const token = joinToken(relation.paths[0]!, owner)
  return (placesOf(JSON.parse(query)) as JoinQuery[]).some((place, number) => {
    if (place.relation !== relation.name || place.owner[0] !== relation.owner.root.entity) return false
    if (place.counts || place.after || place.plan.some(({ kind }) => kind === 'filter')) return false
    const list = token === undefined ? {} : lists?.get(listName(number, token))
    return !!list && !list.more && !list.start
  })
}
