import type { Column } from '../model/column.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { indexIdOf, tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { Lookup, NO_ROWS } from './lookup.js'
import type { Row } from './row.js'
import type { TableRows } from './table-rows.js'

/** An index's rows by token. */
export type Buckets = Pick<ReadonlyMap<Token, readonly Row[]>, 'get'>

/** What one table remembers of the keys that a server has replaced with its own. */
export interface FormerKeys {
  /** The id that a record has now, if it once had this one. */
  currentId(id: Token): Token | undefined
  /** The ids that a record has had and that still lead to it, oldest first. */
  formerIds(id: Token): readonly Token[]
  /** The ids that a record has had since this one, which end with its current one. */
  laterIds(id: Token): readonly Token[]
  /** A new record takes an id, which therefore no longer leads to the record that had it before. */
  dropAlias(id: Token): void
  trackingKey(id: Token): string
  /** The current id of the record with this tracking key, if its key has been replaced. */
  trackedId(trackingKey: string): Token | undefined
  withCurrentKeys(record: Data): Data
  payloadWithCurrentKeys(payload: Data, stored: Data | undefined): Data
  /** The former keys of the record that a column's value names. The column may be one of a related model. */
  formerValues(column: Column | undefined, value: unknown, subject: Data): readonly Token[]
  /** The other tokens under which a lookup finds a record, because they are former keys. */
  formerTokens(lookup: Lookup, record: Data): readonly Token[]
  /** The rows of a token's own bucket, with those that refer to the record which had it as its key. */
  rowsUnder(index: Lookup, token: Token, buckets: Buckets): readonly Row[] | undefined
  /** Whether a query that asks a lookup for these tokens gets the record under another one of them already. */
  isRepeated(lookup: Lookup, tokens: readonly Token[], token: Token, record: Data): boolean
}

/**
 * A link sets `formerKeysOf` when a server first replaces a key. The code comes with `/sync`, so other apps do not
 * carry it.
 */
export interface FormerKeysHost {
  readonly formerKeysOf: ((schema: Schema) => FormerKeys | undefined) | undefined
}

const NO_IDS: readonly Token[] = []

/**
 * Finds records by primary key, also by one that a server has since replaced. Tables, queries and repositories reach
 * replaced keys only through this class.
 */
export class KeyLookup extends Lookup {
  constructor(
    private readonly schema: Schema,
    private readonly all: TableRows,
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

  /** A record whose primary and foreign keys are the current ones. */
  withCurrentKeys(record: Data): Data {
    return this.formerKeys?.withCurrentKeys(record) ?? record
  }

  /**
   * The same for a user's input, which may be a change to a `stored` record. Numbers are left as they are: there, a
   * number may well mean the server's own record with that key.
   */
  payloadWithCurrentKeys(payload: Data, stored?: Data): Data {
    return this.formerKeys?.payloadWithCurrentKeys(payload, stored) ?? payload
  }

  /** The row that saving a payload would write to, if it is in the table. */
  rowOfPayload(payload: Data): Row | undefined {
    return this.all.get(tokenAt(this.payloadWithCurrentKeys(payload), this.fields)!)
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
    // A row that its record has just left for another key concerns the watchers of all that record's former keys.
    for (const id of this.formerIds(this.currentId(row.id))) this.touch(id, row, before)
  }
}
