import { WriteError } from '../../../model/errors.js'
import type { ModelClass } from '../../../model/model-class.js'
import { keyOf } from '../../../model/record.js'
import type { StoredRecord } from '../../../model/record.js'
import type { BoundRelation, Schema } from '../../../model/schema.js'
import { listName, placesOf } from '../../../protocol/queries.js'
import type { JoinQuery } from '../../../protocol/queries.js'
import { joinToken } from '../../../query/join.js'
import { dependentsOf, foreignKey } from '../../../repository/linking.js'
import type { NewPivot, Unlinking } from '../../../tables/unheld-rows.js'
import { tokenAt } from '../../../values/key.js'
import type { KnownAnswer } from '../answers.js'
import { isOnlyLocal, isSurelyNew } from './knowledge.js'
import type { ServerKnowledge } from './knowledge.js'

/**
 * Sees to the children and pivots that a write is to take out of a relation, and that the store may not hold. A pivot
 * whose key is the pair that it links is deleted by that key. For any other it throws, rather than leave it in place.
 */
export function unlinkUnheld(knowledge: ServerKnowledge, unlinking: Unlinking): void {
  const { database } = knowledge.state
  const { relation, targets } = unlinking
  const owner = unlinking.owner.record!
  if (holdsAllLinks(knowledge, relation, owner)) return
  const { table, rows } = dependentsOf(database, relation, owner)!
  const { through, hop } = relation.paths[0]!
  const unlinks = (target: StoredRecord): boolean => {
    if (!through) return !!table.byKey.rowOfPayload(target)
    const id = tokenAt({ ...foreignKey(through, owner), ...foreignKey(hop, target) }, table.schema.keyFields)
    if (id === undefined) return rows.some(({ record }) => tokenAt(record!, hop.from) === tokenAt(target, hop.to))
    table.unheld!.write(through.target, id, 'delete')
    return true
  }
  if (!targets?.every(unlinks)) throw notAllHeld(knowledge, relation, owner, '')
}

/** A second pivot for a pair would show the related record twice. */
export function assertNotLinked(knowledge: ServerKnowledge, pivot: NewPivot): void {
  const { relation, owner, related } = pivot
  if (holdsAllLinks(knowledge, relation, owner) || isNew(knowledge, relation.paths[0]!.hop.target, related)) return
  if (!serverKeepsOne(knowledge, pivot)) throw notAllHeld(knowledge, relation, owner, ', so the link may exist already')
}

/**
 * A hub refuses a second pivot if the pair is declared unique, which a REST API may not know. An embedded relation is
 * read before it is written, and goes as one list of keys.
 */
function serverKeepsOne({ api }: ServerKnowledge, { relation, owner, related }: NewPivot): boolean {
  const { through, hop } = relation.paths[0]!
  const { unique, model } = through!.target
  if (api) return api.companionsOf([relation.owner.model as ModelClass]).includes(model as ModelClass)
  const pair = Object.keys({ ...foreignKey(through!, owner), ...foreignKey(hop, related) })
  return unique.some((fields) => fields.every((field) => pair.includes(field)))
}

function holdsAllLinks(knowledge: ServerKnowledge, relation: BoundRelation, owner: StoredRecord): boolean {
  if (isNew(knowledge, relation.owner, owner)) return true
  return [...knowledge.answers.values()].some((answer) => listsWhole(answer, relation, owner))
}

/** A new record has only the links that were made here. */
function isNew(knowledge: ServerKnowledge, schema: Schema, record: StoredRecord): boolean {
  const table = knowledge.state.database.table(schema)
  const row = table.byKey.rowOfPayload(record)
  return !!row?.record && isSurelyNew(knowledge, table, row)
}

function notAllHeld(
  { state }: ServerKnowledge,
  { owner, name }: BoundRelation,
  record: StoredRecord,
  consequence: string,
): WriteError {
  const table = state.database.table(owner)
  const row = table.byKey.rowOfPayload(record)
  const wait =
    row && isOnlyLocal(state.records, table, row)
      ? ' The record has only just been saved, so await link.flush() before that.'
      : ''
  return new WriteError(
    'NOT_FOUND',
    `the store may not hold all of this relation${consequence}. Fetch it first, with include('${name}') and no filter.${wait}`,
    { entity: owner.entity, key: keyOf(owner, record), field: name },
  )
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
