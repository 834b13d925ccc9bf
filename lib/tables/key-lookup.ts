import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { inheritSource } from '../model/source.js'
import { indexIdOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { Lookup, NO_ROWS } from './lookup.js'
import type { Row } from './row.js'

/** What one table remembers of the keys that a server has replaced with its own. */
export interface FormerKeys {
  /** The id that a record has now, if it once had this one. */
  currentId(id: Token): Token | undefined
  /** The ids that a record has had, oldest first. */
  formerIds(id: Token): readonly Token[] | undefined
  /** A new record takes an id, which therefore no longer leads to the record that had it before. */
  dropAlias(id: Token): void
  trackingKey(id: Token): string
  withCurrentKeys(record: Data, keepsNumbers: boolean): Data
}

/**
 * A link sets `formerKeysOf` when a server first replaces a key. The code comes with `/sync`, so other apps do not
 * carry it.
 */
export interface FormerKeysHost {
  readonly formerKeysOf: ((schema: Schema) => FormerKeys) | undefined
}

const NO_IDS: readonly Token[] = []

/**
 * Finds records by primary key, also by one that a server has since replaced. Tables, queries and repositories reach
 * replaced keys only through this class.
 */
export class KeyLookup extends Lookup {
  constructor(
    private readonly schema: Schema,
    private readonly all: ReadonlyMap<Token, Row>,
    private readonly host: FormerKeysHost,
  ) {
    super(schema.keyFields)
  }

  /** Undefined while no key has been replaced in the whole store. */
  get formerKeys(): FormerKeys | undefined {
    return this.host.formerKeysOf?.(this.schema)
  }

  currentId(id: Token): Token {
    return this.formerKeys?.currentId(id) ?? id
  }

  formerIds(id: Token): readonly Token[] {
    return this.formerKeys?.formerIds(id) ?? NO_IDS
  }

  /** A name for a record that stays the same when its key is replaced. */
  trackingKey(id: Token): string {
    return this.formerKeys?.trackingKey(id) ?? indexIdOf(id)
  }

  /**
   * A record or a payload whose primary and foreign keys are the current ones. With `keepsNumbers`, numbers are left as
   * they are: in a user's input, a number may well mean the server's own record with that key.
   */
  withCurrentKeys(record: Data, keepsNumbers = false): Data {
    const current = this.formerKeys?.withCurrentKeys(record, keepsNumbers) ?? record
    return current === record ? current : inheritSource(current, record)
  }

  /** The row of the record that has this id, or had it. */
  row(id: Token): Row | undefined {
    const row = this.all.get(this.currentId(id))
    return row?.record && row
  }

  tokenOf(row: Row): Token {
    return row.id
  }

  rows(token: Token): readonly Row[] {
    const row = this.row(token)
    return row ? [row] : NO_ROWS
  }

  override holds(token: Token, row: Row): boolean {
    return row.id === this.currentId(token)
  }

  override route(row: Row, before: StoredRecord | undefined): void {
    super.route(row, before)
    for (const id of this.formerIds(row.id)) this.touch(id, row)
  }
}
