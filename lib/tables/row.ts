import type { StoredRecord } from '../model/record.js'
import type { Token } from '../values/key.js'

/**
 * Where a commit came from. `'local'` is a write by this app. `'remote'` came from a server or a saved state, and is
 * never sent back.
 */
export type Origin = 'local' | 'remote'

const REMOTE = 1
const SEEN = 2
const STEP = 4

/** A key's place in a table. It lasts from insertion to deletion while the record in it is replaced. */
export interface Row {
  readonly id: Token
  /** Undefined once the row is deleted. */
  record: StoredRecord | undefined
  /** The position and two flags in one number, because a store may hold millions of rows. */
  bits: number
}

/**
 * An object literal, not a class: V8 learns that a literal's objects live long, and allocates them in the old
 * generation.
 */
export function newRow(id: Token, seq: number, record?: StoredRecord): Row {
  return { id, record, bits: seq * STEP }
}

/** The position in insertion order. */
export function seqOf({ bits }: Row): number {
  return Math.floor(bits / STEP)
}

export function setSeq(row: Row, seq: number): void {
  row.bits = seq * STEP + (row.bits % STEP)
}

export function byInsertion(a: Readonly<Row>, b: Readonly<Row>): number {
  return seqOf(a) - seqOf(b)
}

/** The origin of the last commit that wrote the row. */
export function originOf({ bits }: Row): Origin {
  return bits & REMOTE ? 'remote' : 'local'
}

export function setOrigin(row: Row, origin: Origin): void {
  row.bits += (origin === 'remote' ? REMOTE : 0) - (row.bits & REMOTE)
}

/** Sets the flag by which the journal finds rows that were written twice, and returns its former value. */
export function setSeen(row: Row, seen: boolean): boolean {
  const was = row.bits & SEEN
  row.bits += (seen ? SEEN : 0) - was
  return was !== 0
}
