import type { Token } from '../model/key.js'
import type { StoredRecord } from '../model/record.js'

/** `'remote'` marks what came from elsewhere: a server, a saved state. It is never sent back. */
export type Origin = 'local' | 'remote'

/** A key's place in a table. It lasts from insertion to deletion while the record in it is replaced. */
export class Row {
  /** Undefined once the row is deleted. */
  record: StoredRecord | undefined = undefined
  /** Twice the number of the last commit that wrote the row, plus one if that commit was remote. */
  stamp = 0

  constructor(
    readonly id: Token,
    /** The position in insertion order. */
    readonly seq: number,
  ) {}
}

export function isRemote(row: Row): boolean {
  return row.stamp % 2 === 1
}

/** Changes where a row counts as having come from, without a commit. */
export function markOrigin(row: Row | undefined, origin: Origin): void {
  if (row) row.stamp += (origin === 'remote' ? 1 : 0) - (row.stamp % 2)
}
