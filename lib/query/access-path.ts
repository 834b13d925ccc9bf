import type { Column } from '../model/column.js'
import type { Hop, Schema } from '../model/schema.js'
import type { Database } from '../tables/database.js'
import { EVERY_ROW } from '../tables/lookup.js'
import type { Lookup } from '../tables/lookup.js'
import type { Table } from '../tables/table.js'
import { tokenOfParts } from '../values/key.js'
import type { Token } from '../values/key.js'
import { tokensOf } from './comparison.js'
import { idsOf } from './key-list.js'
import type { Node } from './node.js'

/** Where the rows of a query's first stage come from. The filters still run on them. */
export interface AccessPath {
  readonly lookup: Lookup
  readonly tokens: readonly Token[]
  /** Set for the rows that are joined to one parent. No filter then keeps out those of the others. */
  readonly hop?: Hop
}

export function firstStage(node: Node): Node {
  return node.upstream ? firstStage(node.upstream) : node
}

export function scanOf({ scan }: Table): AccessPath {
  return { lookup: scan, tokens: [EVERY_ROW] }
}

/** Prefers the primary key, then the equality filter with the fewest rows, and scans only if there is neither. */
export function chooseAccessPath(database: Database, first: Node): AccessPath {
  const { stage } = first
  const schema = first.schema!
  const table = database.table(schema)
  for (const filter of stage.filters) {
    if (filter.kind === 'key' && !schema.keyColumns.some(({ hasGet }) => hasGet)) {
      return { lookup: table.byKey, tokens: idsOf(filter, schema) }
    }
  }
  const equalities = new Map<string, Token[]>()
  for (const filter of stage.filters) {
    const tokens =
      filter.kind === 'compare' &&
      isIndexable(schema, filter.field) &&
      tokensOf(filter, schema.columnsByName.get(filter.field)!)
    if (tokens) equalities.set(filter.field, tokens)
  }

  const keyParts = schema.keyFields.map((field) => equalities.get(field))
  if (keyParts.length === 1 && keyParts[0]) return { lookup: table.byKey, tokens: keyParts[0] }
  if (keyParts.every((tokens) => tokens?.length === 1 && typeof tokens[0] === 'number')) {
    return { lookup: table.byKey, tokens: [tokenOfParts(keyParts.flat())!] }
  }

  let best = scanOf(table)
  let fewest = Infinity
  for (const [field, tokens] of equalities) {
    const lookup = equalityLookup(table, schema.columnsByName.get(field)!)
    const rows = equalities.size === 1 ? 0 : rowsUnder({ lookup, tokens }, table)
    if (rows < fewest) [best, fewest] = [{ lookup, tokens }, rows]
  }
  return best
}

/** The index by which a filter finds the rows whose field equals a value. */
export function equalityLookup(table: Table, column: Column): Lookup {
  return table.lookup([column.name], hasManySpellings(column))
}

/** The number of rows that a path leads to. */
export function rowsUnder({ lookup, tokens }: AccessPath, table: Table): number {
  return lookup === table.scan ? table.size : tokens.reduce<number>((sum, token) => sum + lookup.rows(token).length, 0)
}

/** Whether filters must find the field's values by loose tokens. For the others, joins and filters share an index. */
function hasManySpellings({ keyPart, cast, type }: Column): boolean {
  return keyPart < 0 && (cast !== undefined || (type !== 'number' && type !== 'boolean'))
}

/** An index holds stored values, so it cannot answer for a field that reads show differently. */
export function isIndexable(schema: Schema, field: string): boolean {
  const column = schema.columnsByName.get(field)
  if (!column || column.hasGet) return false
  return schema.types.size === 0 || schema.family().every(({ columnsByName }) => !columnsByName.get(field)?.hasGet)
}
