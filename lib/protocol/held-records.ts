import type { Observable } from 'rxjs'
import type { Schema } from '../model/schema.js'
import type { Patch } from '../patches/patch.js'
import type { Reference } from '../tables/references.js'
import type { Table } from '../tables/table.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'

/** A link's records, for a transport to read. */
export interface HeldRecords {
  /** Undefined for a model that the link does not sync. */
  tableOf(schema: Schema): Table | undefined
  /** Whether the link holds only those of a model's records that queries need. */
  isOnDemand(schema: Schema): boolean
  /** The record as the server last had it. */
  confirmed(schema: Schema, id: Token): Data | undefined
  /** The record with its pending writes. */
  shown(schema: Schema, id: Token): Data | undefined
  isPending(schema: Schema, id: Token): boolean
  /** Whether a record is new, and is known not to have been sent. Only the leading tab can know that. */
  isUnsent(schema: Schema, id: Token): boolean
  /**
   * A way to find the ids of the records whose fields have a token, as confirmed or as shown. It holds until the next
   * commit.
   */
  finder(schema: Schema, fields: readonly string[]): (token: Token) => Token[]
  /** The ids of all the confirmed records. */
  confirmedIds(schema: Schema): Token[]
  references(): readonly Reference[]
  /** The patches of each write that the server has confirmed, to this tab or to another. */
  readonly written$: Observable<readonly Patch[]>
}
