import { Model } from '../model/model.js'
import { fillRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { sourceOf } from '../model/source.js'
import { newRow, seqOf } from '../tables/row.js'
import { describeValue } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { newEntry } from './entry.js'
import type { Entry } from './entry.js'
import { joinAll } from './evaluate.js'
import { PLAIN_ROWS } from './key-list.js'
import type { Node } from './node.js'
import type { StageScope, StageSite } from './stage-scope.js'
import { badQuery } from './steps.js'

/**
 * The place in a stage's order that `after` was given a row for. It goes by the values that the row has, not by those
 * of its record now, so the next page starts where the last one ended although that record has changed or gone.
 */
export function cursorOf(given: unknown, node: Node, scope: StageScope, site: StageSite): Entry {
  const { schema, stage, seen } = node
  const { entity, keyFields } = schema ?? PLAIN_ROWS
  const refuse = (reason: string, field?: string): never => {
    throw badQuery(`after() ${reason}`, entity, field)
  }
  const isForeign = given instanceof Model && schema && !(given instanceof schema.root.model)
  if (!isObject(given) || Array.isArray(given) || isForeign) {
    return refuse(`was given ${describeValue(given)}. Give a row of the query, or null for the first page.`)
  }
  const source = sourceOf(given)
  const sorted = stage.sorts.flatMap(({ by }) => (typeof by === 'string' ? scope.reader(by).field.path[0]! : []))
  const needed = [...keyFields, ...sorted.filter((name) => !schema || schema.columnsByName.has(name))]
  for (const field of given instanceof Model || source ? [] : needed) {
    if (given[field] === undefined) refuse("needs the row's key and the fields that the query is ordered by.", field)
  }
  const record = given instanceof Model && site.rows ? given : (source ?? storedForm(given, node, scope))
  const id = tokenAt(record, keyFields) ?? refuse('needs a row that has a key.')
  const via = seen.pivot && (given[seen.pivot.name] ?? refuse('needs the row with its pivot.', seen.pivot.name))
  const seq =
    stage.sorts.length > 0
      ? 0
      : (placeOf(id, keyFields, scope, site) ??
        refuse("cannot tell this row's place without an order. Add an orderBy."))

  // It comes after every route to its row, so that none of them is shown again.
  const cursor = newEntry(newRow(id, seq), record, via ? (sourceOf(via) ?? (via as Data)) : undefined, 0, Infinity)
  node.locate(cursor, joinAll(node, cursor, node.decidingJoins))
  return cursor
}

/** A plain object is cast as a payload is, so a cursor may come from a URL or from JSON. */
function storedForm(given: Data, { schema }: Node, { context }: StageScope): StoredRecord {
  return given instanceof Model || !schema ? given : fillRecord(new schema.Blank(), schema, given, context)
}

/** A row's place in insertion order, or among the rows of a plain stream. */
function placeOf(id: Token, keyFields: readonly string[], scope: StageScope, site: StageSite): number | undefined {
  if (site.rows) {
    const at = site.rows.findIndex((row) => tokenAt(row, keyFields) === id)
    return at < 0 ? undefined : at
  }
  const row = site.isListed ? undefined : scope.byKey?.row(id)
  return row && seqOf(row)
}
