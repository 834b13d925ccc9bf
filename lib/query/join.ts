import type { StoredRecord } from '../model/record.js'
import { isTagged } from '../model/relation.js'
import type { BoundRelation, Hop, Path } from '../model/relation.js'
import type { Lookup } from '../tables/lookup.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Node } from './node.js'

/** One path of a relation, with the lookups that its hops use and the query that runs at its end. */
export interface Branch extends Path {
  readonly throughLookup: Lookup | undefined
  readonly lookup: Lookup
  readonly node: Node
}

export interface Join {
  readonly relation: BoundRelation
  readonly branches: readonly Branch[]
  /** The result for a record that leads nowhere. */
  readonly empty: unknown
  /** Whether a record has the relation at all. It may belong to one subtype, or to one model of a `morphTo`. */
  owns(record: StoredRecord): boolean
}

export function branchFrom({ branches }: Join, record: StoredRecord): Branch | undefined {
  for (const branch of branches) if (isTagged(branch.through ?? branch.hop, 'source', record)) return branch
  return undefined
}

/** The token under which a record's related rows are found. For a list of keys it stands for the whole list. */
export function joinToken({ through, hop }: Path, record: StoredRecord): Token | undefined {
  return hop.list ? JSON.stringify(listedTokens(hop, record)) : tokenAt(record, (through ?? hop).from)
}

export function listedTokens({ from }: Hop, record: StoredRecord): Token[] {
  const keys = record[from[0]!]
  return Array.isArray(keys) ? keys.map(tokenOf).filter((token) => token !== undefined) : []
}

/** Whether a record that a hop's lookup found is of the hop's type and model. */
export function fitsHop(hop: Hop, record: StoredRecord): boolean {
  return isTagged(hop, 'target', record) && hop.target.covers(record)
}

/** Whether every record that a hop's lookup finds arrives. */
export function fitsEveryRecord({ tag, target }: Hop): boolean {
  return tag === undefined && target.root === target
}
