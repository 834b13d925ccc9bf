import { peekContent } from '../values/container.js'
import { tokenOfParts } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { isTagged } from './hop.js'
import type { Hop, Path, Schema } from './schema.js'

/** The records at one end of a hop. Two records are related if their sides have a token in common. */
export interface HopSide {
  readonly schema: Schema
  readonly fields: readonly string[]
  /** The one field holds a list of keys. */
  readonly isList: boolean
  /** Whether a record of the table takes part. It may be plain data. */
  readonly fits: (record: Data) => boolean
}

/** A hop that can be followed in either direction. */
export type SidePair = readonly [near: HopSide, far: HopSide]

function sidesOf(source: Schema, hop: Hop): SidePair {
  const side = (schema: Schema, fields: readonly string[], end: 'source' | 'target'): HopSide => ({
    schema,
    fields,
    isList: end === 'source' && hop.list === true,
    fits: (record) => isTagged(hop, end, record) && isOfModel(schema, record),
  })
  return [side(source, hop.from, 'source'), side(hop.target, hop.to, 'target')]
}

/** The one or two hops of a path, in order. */
export function hopsOf(owner: Schema, { through, hop }: Path): SidePair[] {
  return through ? [sidesOf(owner, through), sidesOf(through.target, hop)] : [sidesOf(owner, hop)]
}

/** Like `covers`, for data that is no instance yet. */
function isOfModel(schema: Schema, record: Data): boolean {
  if (schema.root === schema || schema.types.size === 0) return true
  const { model } = schema.root.concrete(record)
  return model === schema.model || model.prototype instanceof schema.model
}

/** The values by which some records refer or are referred to, by their tokens. One with a null in it matches nothing. */
export function valuesAt({ fields, isList, fits }: HopSide, records: Iterable<Data>): Map<Token, unknown[]> {
  const found = new Map<Token, unknown[]>()
  for (const record of records) {
    if (!fits(record)) continue
    const own = fields.map((field) => peekContent(record, field))
    const [list] = own
    for (const values of !isList ? [own] : Array.isArray(list) ? list.map((key) => [key]) : []) {
      const token = tokenOfParts(values)
      if (token !== undefined) found.set(token, values)
    }
  }
  return found
}

export function tokensAt(side: HopSide, record: Data | undefined): Token[] {
  return record ? [...valuesAt(side, [record]).keys()] : []
}
