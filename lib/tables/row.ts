import type { StoredRecord } from '../model/record.js'
import type { Token } from '../values/key.js'

/** `'remote'` marks what came from elsewhere: a server, a saved state. It is never sent back. */
export type Origin = 'local' | 'remote'

const REMOTE = 1
const COUNTED = 2
const STEP = 4

/** A key's place in a table. It lasts from insertion to deletion while the record in it is replaced. */
export interface Row {
  readonly id: Token
  /** Undefined once the row is deleted. */
  record: StoredRecord | undefined
  /** The position and two flags in one number, because a store may hold millions of rows. */
  bits: number
}

/** A literal and no class: V8 learns that a literal's objects last, and then spares them the young collections. */
export function newRow(id: Token, seq: number, record?: StoredRecord): Row {
  return { id, record, bits: seq * STEP }
}

/** The position in insertion order. */
export function seqOf({ bits }: Row): number {
  return Math.floor(bits / STEP)
}

export function byInsertion(a: Readonly<Row>, b: Readonly<Row>): number {
  return seqOf(a) - seqOf(b)
}

/** That of the last commit that wrote the row. */
export function originOf({ bits }: Row): Origin {
  return bits & REMOTE ? 'remote' : 'local'
}

export function setOrigin(row: Row, origin: Origin): void {
  row.bits += (origin === 'remote' ? REMOTE : 0) - (row.bits & REMOTE)
}

/** Marks a row while a commit is being summed up, and says whether it was marked before. */
export function setCounted(row: Row, counted: boolean): boolean {
  const was = row.bits & COUNTED
  row.bits += (counted ? COUNTED : 0) - was
  return was !== 0
}
