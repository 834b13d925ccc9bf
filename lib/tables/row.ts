import type { Token } from '../model/key.js'
import type { StoredRecord } from '../model/record.js'

/** `'remote'` marks what came from elsewhere: a server, a saved state. It is never sent back. */
export type Origin = 'local' | 'remote'

const REMOTE = 1
const COUNTED = 2
const STEP = 4

/** A key's place in a table. It lasts from insertion to deletion while the record in it is replaced. */
export class Row {
  /** Undefined once the row is deleted. */
  record: StoredRecord | undefined = undefined
  /** The position and two flags in one number, because a store may hold millions of rows. */
  private bits: number

  constructor(
    readonly id: Token,
    seq: number,
  ) {
    this.bits = seq * STEP
  }

  /** The position in insertion order. */
  get seq(): number {
    return Math.floor(this.bits / STEP)
  }

  /** That of the last commit that wrote the row. */
  get origin(): Origin {
    return this.bits & REMOTE ? 'remote' : 'local'
  }

  set origin(origin: Origin) {
    this.bits += (origin === 'remote' ? REMOTE : 0) - (this.bits & REMOTE)
  }

  /** Set while a commit is being summed up, once the row's change has been counted. */
  get counted(): boolean {
    return (this.bits & COUNTED) !== 0
  }

  set counted(counted: boolean) {
    this.bits += (counted ? COUNTED : 0) - (this.bits & COUNTED)
  }
}
