import { isTagged } from '../model/hop.js'
import type { StoredRecord } from '../model/record.js'
import type { Hop, Path } from '../model/schema.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'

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

/** Whether `fitsHop` holds for every record of the hop's table, so that none needs to be checked. */
export function fitsEveryRecord({ tag, target }: Hop): boolean {
  return tag === undefined && target.root === target
}
