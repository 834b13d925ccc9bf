import { Model } from '../model/model.js'
import { fillRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { sourceOf } from '../model/source.js'
import { newRow, seqOf } from '../tables/row.js'
import type { Row } from '../tables/row.js'
import { describeValue } from '../values/errors.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import type { SortKey } from '../values/order.js'
import { newEntry } from './entry.js'
import type { Entry } from './entry.js'
import { joinAll } from './evaluate.js'
import { valueAt } from './field.js'
import { PLAIN_ROWS } from './key-list.js'
import type { Node } from './node.js'
import type { StageScope, StageSite } from './stage-scope.js'
import type { Sort } from './stages.js'
import { badQuery } from './steps.js'

/** The table's row that each cursor was last found in. A deleted row still knows the place that it had. */
const rowsFound = new WeakMap<object, Row>()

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
  const carried = stage.sorts.map((sort) => carriedKey(given, sort, scope))
  if (!(given instanceof Model) && !source) {
    const read = stage.sorts.flatMap((sort, at) => (carried[at] === undefined ? fieldsReadBy(sort, scope) : []))
    const missing = [...keyFields, ...read].find((field) => given[field] === undefined)
    if (missing) refuse("needs the row's key and every field that the query's order may read.", missing)
  }
  const record = given instanceof Model && site.rows ? given : (source ?? storedForm(given, scope))
  const id = tokenAt(record, keyFields) ?? refuse('needs a row that has a key.')
  const via = seen.pivot && (given[seen.pivot.name] ?? refuse('needs the row with its pivot.', seen.pivot.name))
  const seq =
    stage.sorts.length > 0
      ? 0
      : (placeOf(given, id, scope, site) ?? refuse("cannot tell this row's place without an order. Add an orderBy."))

  // It comes after every route to its row, so that none of them is shown again.
  const cursor = newEntry(newRow(id, seq), record, via ? (sourceOf(via) ?? (via as Data)) : undefined, 0, Infinity)
  node.locate(cursor, joinAll(node, cursor, node.decidingJoins))
  cursor.keys = cursor.keys.map((key, at) => (carried[at] === undefined ? key : carried[at]))
  return cursor
}

/**
 * The sort key that a row shows for a relation, a getter or an added attribute. A related value in a plain object is
 * left out, because it has not been cast.
 */
function carriedKey(given: Data, { by }: Sort, scope: StageScope): SortKey | undefined {
  if (typeof by !== 'string') return undefined
  const { field, keyOf } = scope.reader(by)
  const steps = [...field.relations, ...field.path]
  const isStored = scope.schema?.columnsByName.has(steps[0]!) || steps[0] === scope.pivot?.name
  if (isStored || (field.relations.length > 0 && !(given instanceof Model))) return undefined
  const value = valueAt(given, steps, () => {})
  return value === undefined ? value : keyOf(value)
}

/** A function, a getter or a relation may read any field of a model, and a default in its place would misplace it. */
function fieldsReadBy({ by }: Sort, scope: StageScope): readonly string[] {
  const { schema, pivot } = scope
  const field = typeof by === 'string' ? scope.reader(by).field : undefined
  const head = field && (field.relations[0] ?? field.path[0]!)
  if (typeof by === 'object' || (head && head === pivot?.name)) return []
  if (head && (!schema || schema.columnsByName.has(head))) return [head]
  return schema?.columns.map(({ name }) => name) ?? []
}

/** A plain object is cast as a payload is, but without a warning, so a cursor may come from a URL or from JSON. */
function storedForm(given: Data, { schema, context }: StageScope): StoredRecord {
  if (given instanceof Model || !schema) return given
  return fillRecord(new schema.Blank(), schema, given, { ...context, warn() {} })
}

/** A row's place in insertion order, or among the rows of a plain stream. */
function placeOf(given: Data, id: Token, { schema, byKey }: StageScope, site: StageSite): number | undefined {
  if (site.rows) {
    const at = site.rows.findIndex((row) => tokenAt(row, (schema ?? PLAIN_ROWS).keyFields) === id)
    return at < 0 ? undefined : at
  }
  const row = site.isListed ? undefined : (byKey?.row(id) ?? rowsFound.get(given))
  if (row) rowsFound.set(given, row)
  return row && seqOf(row)
}
